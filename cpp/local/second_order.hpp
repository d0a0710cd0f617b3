// The second-order solution: a perturbation in the state and in the size of the shocks.
#pragma once

#include "first_order.hpp"

namespace expectonce {

// A Markov chain counts as the autoregression that has its first two moments.
struct SecondOrder {
  // A column for each function, which holds the square matrix of its second derivatives by the
  // state.
  Matrix choice, expectation, integrand;
  // What risk adds in the steady state.
  Vector choice_shift, expectation_shift;
  double variance = 0;  // of all the shocks together, to which that is proportional
};

// Empty if the equations have no finite second derivatives at the steady state.
std::optional<SecondOrder> find_second_order(const CalibratedModel& model,
                                             const FirstOrder& first_order, const Context& context);

// `linear` holds the first-order choices and expectations at some states. The model's shocks
// may be a multiple of those that the solution was found for.
Decisions to_second_order(const CalibratedModel& model, const SecondOrder& second_order,
                          Decisions linear, const Context& context);

// What second order adds to the state's long-run mean and covariance, if its terms are those of the
// first-order state (Kim, Kim, Schaumburg and Sims, 2008). `covariance` is that state's.
Vector added_mean(const FirstOrder& first_order, const SecondOrder& second_order,
                  const Matrix& covariance, Index endogenous);
Matrix added_covariance(const FirstOrder& first_order, const SecondOrder& second_order,
                        const Matrix& covariance, Index endogenous, const Context& context);

}  // namespace expectonce
