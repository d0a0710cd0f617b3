#include "terms.hpp"

#include <algorithm>
#include <cmath>

namespace expectonce {
namespace {
constexpr Index kMostTerms = 2'000'000;
}

int total_degree(const Term& term) {
  int degree = 0;
  for (const Factor& factor : term) degree += factor.power;
  return degree;
}

double hermite_mean_square(const Term& term) {
  double mean_square = 1;
  for (const Factor& factor : term) mean_square *= std::tgamma(factor.power + 1);
  return mean_square;
}

std::vector<Term> complete_terms(Index variables, int degree) {
  require(degree >= 0 && degree <= 200, "a polynomial has a degree from 0 to 200");
  return graded_terms(Indices(degree, static_cast<int>(variables)));
}

std::vector<Term> graded_terms(const Indices& widths) {
  require(std::is_sorted(widths.rbegin(), widths.rend()), "a higher degree has more variables");
  std::vector<Term> terms(1);
  for (Index parent = 0; parent < length(terms) && total_degree(terms[parent]) < length(widths);
       ++parent) {
    const Term base = terms[parent];
    const int variables = widths[total_degree(base)];
    for (int variable = base.empty() ? 0 : base.back().variable; variable < variables; ++variable) {
      require(length(terms) < kMostTerms, "the polynomial has too many terms");
      Term& term = terms.emplace_back(base);
      if (term.empty() || term.back().variable != variable) term.push_back({variable, 0});
      ++term.back().power;
    }
  }
  return terms;
}

TermSet::TermSet(std::vector<Term> terms, Index variables)
    : terms_(std::move(terms)), given_(length(terms_)) {
  require(given_ > 0, "a polynomial needs a term");
  for (int i = 0; i < given_; ++i) {
    int previous = -1;
    for (const auto [variable, power] : terms_[i]) {
      require(variable > previous && variable < variables && power > 0 && power <= 200,
              "a polynomial's term is not valid");
      previous = variable;
    }
    require(index_.emplace(terms_[i], i).second, "a polynomial's term is listed twice");
  }
  for (Index i = 0; i < size(); ++i) {
    require(size() < kMostTerms, "the polynomial has too many terms");
    Indices lower;
    for (Index position = 0; position < length(terms_[i]); ++position) {
      Term term = terms_[i];
      if (--term[position].power == 0) term.erase(term.begin() + position);
      const auto [entry, added] = index_.try_emplace(term, static_cast<int>(size()));
      if (added) terms_.push_back(std::move(term));
      lower.push_back(entry->second);
    }
    lowered_.push_back(std::move(lower));
  }
}

}  // namespace expectonce
