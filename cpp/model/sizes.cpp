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
  while (settle_one()) continue;
}

Vector Sizes::reach() const {
  const Index k = model_.system->endogenous;
  Vector state = model_.state.cwiseAbs().cwiseMax(1.0);
  state.head(k) = choice.head(k);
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
