// The first-order solution.
#pragma once

#include <optional>

#include "../model/calibrated_model.hpp"
#include "../support/parallel.hpp"

namespace expectonce {

// Everything is a response to a deviation from the steady state.
struct FirstOrder {
  Matrix choice;         // of the choice to the state
  Matrix expectation;    // of the expectations to the state
  Matrix slope;          // of the expectations to the next endogenous states
  Matrix transition;     // of the next state to the state
  Matrix feedback = {};  // of the integrands to an outside change in the expectations
  Matrix noise = {};     // the covariance of the state's innovations
};

// The response of the integrands to the state.
Matrix integrand_response(const CalibratedModel& model, const FirstOrder& first_order);

// The unique stable solution, by structure-preserving doubling. Empty if that finds none: then
// Blanchard and Kahn's conditions fail, or `slope`, a guess at the solution's, is needed.
std::optional<FirstOrder> find_first_order(const CalibratedModel& model, const Matrix* slope,
                                           const Context& context);

}  // namespace expectonce
