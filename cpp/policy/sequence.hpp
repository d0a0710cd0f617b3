// A policy for each period of a calendar.
#pragma once

#include "../model/calendar.hpp"
#include "policy.hpp"

namespace expectonce {

class PolicySequence {
 public:
  // With a forecast and a first guess for each period. `after` serves from then on, if anything
  // follows.
  PolicySequence(std::shared_ptr<const Calendar> calendar, const Guide& guide,
                 const std::vector<Approximation>& forecasts,
                 const std::vector<Approximation>& first_guesses, std::optional<Policy> after);

  const Policy& operator[](Index period) const;

  // As `simulate`, from period `first` on.
  Decisions simulate(Index first, const Matrix& initial, const Matrix& innovations,
                     const Vector& uniforms, double tolerance, const Context& context) const;

  // At `states`, which has the same number of rows for each of `periods`: the decisions, with the
  // expectations that next period's policy implies.
  struct Integrated {
    Decisions at;
    Matrix expectations, residuals;  // the second are unit-free
  };
  Integrated integrate(const Indices& periods, const Matrix& states, const Quadrature& rule,
                       double tolerance, const Context& context) const;

 private:
  std::shared_ptr<const Calendar> calendar_;
  std::vector<Policy> policies_;
  bool ends_;
};

}  // namespace expectonce
