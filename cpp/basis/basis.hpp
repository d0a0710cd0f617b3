// Families of functions of the state whose expectations can be precomputed.
#pragma once

#include "../integration/rules.hpp"
#include "../regression/fitter.hpp"
#include "../regression/regression.hpp"
#include "../support/lanes.hpp"
#include "../support/parallel.hpp"
#include "../support/sparse.hpp"

namespace expectonce {

// For each of some states, the terms that count there and their weights.
struct Stencils {
  Indices ends;  // of each state's entries
  Indices terms;
  std::vector<float> weights;
};

// Fills in the rows of a table of values at a basis's points that are not known, from the others.
using Completion = std::function<void(Eigen::Ref<Matrix> values)>;

// A basis reads some columns of a state whose last column numbers the Markov chain's state.
// For m functions and J states of the chain, coefficients have J groups of m columns.
class Basis {
 public:
  struct Scratch {
    Lanes coordinates, mapped, terms, values, kept;
    RoughLanes rough_kept, rough_values;
    Eigen::MatrixXf rough_coefficients;  // as first given: a scratch serves one rough function
  };

  explicit Basis(Indices columns);
  virtual ~Basis() = default;

  const Indices& columns() const { return columns_; }
  Index dimensions() const { return length(columns_); }
  // Whether a state with this many entries, apart from the chain's number, has every column.
  bool fits(Index states) const;

  // How many coefficients a fit gives.
  virtual Index size() const = 0;
  // How many an expectation or a derivative of that fit has.
  virtual Index closed_size() const { return size(); }
  // Whether the coefficients are the function's values at knots.
  virtual bool interpolates() const { return false; }
  // About how many operations one function takes at one point.
  virtual double cost() const = 0;

  virtual void evaluate(const Lanes& states, int count, const Matrix& coefficients, Lanes& out,
                        Scratch& scratch) const = 0;
  // The same, if that is faster, with all but the linear terms in single precision.
  virtual void evaluate_roughly(const Lanes& states, int count, const Matrix& coefficients,
                                Lanes& out, Scratch& scratch) const {
    evaluate(states, count, coefficients, out, scratch);
  }

  // Adds the first `count` states' stencils. They need only be near the truth where `evaluate` is
  // not linear in the coefficients.
  virtual void add_stencils(const Lanes& states, int count, Stencils& to, Scratch& scratch) const;

  virtual bool has_points() const { return interpolates(); }
  // For a basis with points of its own, from the coefficients to the expectation there; for any
  // other, `expectation`.
  virtual SparseMatrix expectation_at_points(const Matrix& root, const Quadrature* rule,
                                             const Context& context) const {
    return expectation(root, rule, context);
  }
  // None for a basis without points of its own. The basis must outlive it.
  virtual Completion completion(const std::vector<bool>&) const { return {}; }

  // What turns values at points into coefficients. With no `regression`, the basis chooses how.
  // The basis and `context` must outlive it.
  virtual std::unique_ptr<Fitter> fitter(std::shared_ptr<Regression> regression,
                                         const Context& context) const = 0;

  // D with d f(s; b) / d s[column] = f(s; D b). A basis may lack this ability, and then throws.
  virtual SparseMatrix derivative(int column) const;

  // M with E[f(s + root e; b)] = f(s; M b) for standard normal e. `root` has a row for each
  // entry of the state. The integral is by `rule` if one is given. A basis may lack this
  // ability too; its fits are then integrated by quadrature.
  virtual SparseMatrix expectation(const Matrix& root, const Quadrature* rule,
                                   const Context& context) const;

  // M b.
  Matrix expected_coefficients(const Matrix& coefficients, const Matrix& root,
                               const Quadrature* rule, const Context& context) const;
  // `functions` functions at each row of `states`.
  Matrix values(const Matrix& states, const Matrix& coefficients, Index functions,
                const Context& context) const;

 protected:
  // The rows of `root` for this basis's columns.
  Matrix own_rows(const Matrix& root) const;

 private:
  Indices columns_;
};

// Checks that the last column of `states` numbers one of `regimes` states of a chain.
void require_regimes(const Matrix& states, Index regimes);

}  // namespace expectonce
