// Sets of polynomial terms.
#pragma once

#include <compare>
#include <map>

#include "../support/types.hpp"

namespace expectonce {

struct Factor {
  int variable, power;
  auto operator<=>(const Factor&) const = default;
};

// Factors in the order of their variables; the constant has none.
using Term = std::vector<Factor>;

int total_degree(const Term& term);
// Of the Hermite term in independent standard normals: the product of its powers' factorials.
double hermite_mean_square(const Term& term);

// Every term up to `degree`: by degree, then in the order 1, x, y, xx, xy, yy, ...
std::vector<Term> complete_terms(Index variables, int degree);
// The same, with the terms of degree d in the first `widths[d - 1]` variables. None may be wider
// than the one before.
std::vector<Term> graded_terms(const Indices& widths);

// The given terms, followed by any others that divide one of them.
class TermSet {
 public:
  TermSet(std::vector<Term> terms, Index variables);

  Index given() const { return given_; }
  Index size() const { return length(terms_); }
  const Term& operator[](Index term) const { return terms_[term]; }
  int find(const Term& term) const { return index_.at(term); }

  // The term with the power of its factor at `position` less by one.
  int lowered(Index term, Index position) const { return lowered_[term][position]; }

 private:
  std::vector<Term> terms_;
  std::vector<Indices> lowered_;
  std::map<Term, int> index_;
  Index given_;
};

}  // namespace expectonce
