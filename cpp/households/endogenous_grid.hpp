// A household with one asset, a borrowing limit, and shocks from a Markov chain.
#pragma once

#include "../methods/problem.hpp"

namespace expectonce {

// `inverse` has the equations that give today's assets from the savings.
void require_household(const CalibratedModel& model, const CalibratedModel& inverse);

// One period, backward. It keeps its endogenous points, from which the next step starts.
class EndogenousGrid {
 public:
  explicit EndogenousGrid(Decisions start) : points_(std::move(start)) {}

  // Fills in the choices of `at`, from what is `expected` at each of next period's knots. Neither
  // policy has a forecast; the second is the inverse's. False if an equation has no solution.
  bool step(const Policy& forward, const Policy& backward, const Vector& next_knots,
            const Matrix& expected, Decisions& at, double tolerance, const Context& context);

  // The last step's choices by cubics rather than straight lines: closer, but less safe.
  Matrix cubic_choices(const Decisions& at, const System& system, Index knots) const;

  bool monotone = true;  // whether the last step's savings rose with assets

 private:
  Decisions points_;
};

// The endogenous grid method. The problem's basis is a spline in the asset whose first knot is
// the borrowing limit. `inverse` has the household's equations with the limit slack and the two
// dates of the asset exchanged, so that it gives today's asset from next period's.
//
// With `precondition`, each step is carried along the savings policy to all that it implies,
// as in Howard's improvement, which makes it a Newton step.
FixedPoint solve_household(const Problem& problem, std::shared_ptr<const CalibratedModel> inverse,
                           bool precondition, const Context& context);

}  // namespace expectonce
