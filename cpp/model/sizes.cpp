#include "sizes.hpp"

#include <cmath>

namespace expectonce {
namespace {

constexpr double kLeastShare = 1e-3;  // of what the other inputs add to an equation, to be tied

}  // namespace

Sizes::Sizes(const CalibratedModel& model) : choice(model.choice.cwiseAbs()), model_(model) {
  for (int j = 0; j < choice.size(); ++j) {
    const bool in_logs = model.system->in_logs[j];
    if (!in_logs && choice[j] > 0 && choice[j] < kNegligible) doubtful_.push_back(j);
    if (in_logs || choice[j] < kNegligible) choice[j] = 1;
  }
  constexpr double kDeviations = 30;  // of an innovation, that make a size for its state
  const Shocks& shocks = model.shocks;
  exogenous_ = model.state.tail(shocks.size()).cwiseAbs().cwiseMax(1.0);
  for (Index i = 0; i < shocks.gaussian(); ++i)
    exogenous_[i] = std::max(exogenous_[i], kDeviations * largest(shocks.root.row(i)));
  for (Index i = 0; i < shocks.values.cols(); ++i) {
    double& size = exogenous_[shocks.gaussian() + i];
    size = std::max(size, largest(shocks.values.col(i)));
  }
  while (settle_one()) continue;
  follow_drivers();
}

Vector Sizes::reach() const {
  const Index k = model_.system->endogenous;
  Vector state(model_.state.size());
  state << choice.head(k), exogenous_;
  const auto through = [&](const Slopes& slopes, const Vector& expectation) {
    Vector most = Vector::Zero(slopes.state.rows());
    const auto add = [&](const Matrix& part, const Vector& sizes) {
      for (Index j = 0; j < part.cols(); ++j)
        most = most.cwiseMax(part.col(j).cwiseAbs() * sizes[j]);
    };
    add(slopes.state, state);
    add(slopes.choice, choice);
    add(slopes.expectation, expectation);
    return most;
  };
  return through(model_.residual_slopes,
                 through(model_.integrand_slopes, model_.expectation.cwiseAbs()));
}

// From zero upward, each to what the other inputs of an equation ask of it.
void Sizes::follow_drivers() {
  // Under the first, a slope is rounding. A rise by less than the last comes from a loop.
  constexpr double kLeast = 1e-11, kSmall = 3e-2, kRise = 30;
  Indices open;
  for (int j = 0; j < choice.size(); ++j) {
    const bool is_zero = choice[j] == 1 && std::abs(model_.choice[j]) < kNegligible;
    if (is_zero && !model_.system->in_logs[j]) open.push_back(j);
  }
  for (int j : open) choice[j] = 0;
  for (bool has_risen = !open.empty(); has_risen;) {
    has_risen = false;
    const Vector others = reach();
    for (int j : open) {
      if (choice[j] >= 1) continue;
      const auto slopes = model_.residual_slopes.choice.col(j).cwiseAbs().array();
      const double asked = (slopes > 0).select(others.array() / slopes, 0.0).maxCoeff();
      if (!(asked > std::max(kRise * choice[j], kLeast))) continue;
      choice[j] = std::min(asked, 1.0);
      has_risen = true;
    }
  }
  for (int j : open) {
    if (choice[j] == 0 || choice[j] > kSmall) choice[j] = 1;
    has_small_units |= choice[j] < 1;
  }
}

bool Sizes::settle_one() {
  for (auto j = doubtful_.begin(); j != doubtful_.end(); ++j) {
    const double level = std::abs(model_.choice[*j]);
    if (!may_be_tied(*j, level)) continue;
    choice[*j] = 0;
    const Vector others = reach(), own = level * model_.residual_slopes.choice.col(*j).cwiseAbs();
    const bool is_tied = (others.array() > 0 && own.array() > kLeastShare * others.array()).any();
    choice[*j] = is_tied ? level : 1;
    if (!is_tied) continue;
    doubtful_.erase(j);
    return true;
  }
  return false;
}

// By the other choices alone, which costs little.
bool Sizes::may_be_tied(Index j, double level) const {
  const Matrix& slopes = model_.residual_slopes.choice;
  for (Index i = 0; i < slopes.rows(); ++i) {
    if (slopes(i, j) == 0) continue;
    Vector others = slopes.row(i).transpose().cwiseProduct(choice);
    others[j] = 0;
    if (level * std::abs(slopes(i, j)) > kLeastShare * largest(others)) return true;
  }
  return false;
}

}  // namespace expectonce
