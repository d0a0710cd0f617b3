// All exogenous states of a model, as one autoregression and one Markov chain.
#pragma once

#include <utility>

#include "../support/types.hpp"

namespace expectonce {

// z' = mean + rho (z - mean) + root e for standard normal e, beside one Markov chain.
// A model with no chain has one of a single state and no values.
struct Shocks {
  Vector mean;
  Matrix rho, root;
  Matrix values = Matrix(1, 0), transition = Matrix::Ones(1, 1);
  Vector stationary = Vector::Ones(1);

  Index gaussian() const { return mean.size(); }
  Index regimes() const { return transition.rows(); }
  Index size() const { return gaussian() + values.cols(); }

  // The long-run mean of every exogenous state.
  Vector centre() const;
  // The best linear law of motion for all of them, and the covariance of its innovations.
  std::pair<Matrix, Matrix> linear_law() const;
  void check() const;
};

}  // namespace expectonce
