// Polynomials of any family, degree and dimension.
#pragma once

#include "basis.hpp"
#include "terms.hpp"

namespace expectonce {

enum class Family { ordinary, chebyshev, hermite, legendre };

// The polynomial's variables are u = map (t - centre). Each t is a column of the state, or its
// exponential where `exponential` is set; `map` must then be diagonal.
struct Coordinates {
  Indices columns;
  std::vector<bool> exponential;
  Vector centre;
  Matrix map;
};

class Polynomial final : public Basis {
 public:
  Polynomial(Family family, std::vector<Term> terms, Coordinates coordinates);

  Family family() const { return family_; }
  const TermSet& terms() const { return terms_; }
  const Coordinates& coordinates() const { return coordinates_; }
  int degree() const { return degree_; }

  Index size() const override { return terms_.given(); }
  Index closed_size() const override { return terms_.size(); }
  double cost() const override { return 2.0 * static_cast<double>(closed_size()); }

  // Fills `scratch.terms` with every term at each point.
  void expand(const Lanes& states, int count, Scratch& scratch) const;
  // Every fitted term at each row of `states`.
  Matrix design(const Matrix& states) const;
  void evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                Scratch& scratch) const override;
  void evaluate_roughly(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                        Scratch& scratch) const override;
  // sums += weights * terms, in single precision and for a large basis in order of degree.
  // `weights` has a column for each lane, and whole packs of rows.
  void add_moments(const Lanes& states, int count, const Eigen::MatrixXf& weights,
                   Eigen::MatrixXf& sums, Scratch& scratch) const;

  // By default least squares, without ever storing the design matrix.
  std::unique_ptr<Fitter> fitter(std::shared_ptr<Regression> regression,
                                 const Context& context) const override;

  SparseMatrix expectation(const Matrix& root, const Quadrature* rule,
                           const Context& context) const override;
  // On the closed set of terms.
  SparseMatrix derivative(int column) const override;
  // The expectation map for a shock to u itself. `covariance` need not be definite: the map for
  // its negative is the inverse.
  SparseMatrix smoothing(const Matrix& covariance) const;

 private:
  // term[target] = scale * term[a] * term[b] - carry * term[c]
  struct Step {
    int target, a, b, c;
    double scale, carry;
  };
  // u f_n = up f_{n+1} + down f_{n-1}, for the family's polynomials f in one variable.
  struct Recurrence {
    double up, down;
  };
  Recurrence recurrence(int n) const;
  void plan_slices();
  void map_coordinates(const Lanes& states, int count, Scratch& scratch) const;
  template <class Kept, class Use>
  void in_slices(const Lanes& variables, int count, Index begin, Index end, Kept& kept,
                 Use use) const;
  void evaluate_first(Index terms, const Lanes& states, int count, const Matrix& coefficients,
                      Lanes& out, Scratch& scratch) const;
  Matrix shock_directions() const;
  Matrix generator_in_one_variable(Index variable) const;
  template <class Visit>
  void generate(const std::vector<Matrix>& generators, Index term, Visit visit) const;
  std::vector<Matrix> generators() const;
  SparseMatrix directional(const std::vector<Matrix>& generators, const Vector& direction) const;

  Family family_;
  TermSet terms_;
  Coordinates coordinates_;
  Matrix map_transposed_;
  bool diagonal_;
  int degree_ = 0, constant_;
  std::vector<std::pair<int, int>> linear_;  // term, variable
  std::vector<Step> steps_;
  // For a large basis in order of degree: a step for each term, among the few that others are
  // made from. Those are numbered after the variables and a one; `target` is negative for the rest.
  std::vector<Step> sliced_;
  int kept_ = 0;
};

}  // namespace expectonce
