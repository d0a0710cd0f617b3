#include "calibrated_model.hpp"

#include <algorithm>
#include <cmath>
#include <mutex>
#include <optional>

#include "../support/dense.hpp"
#include "sizes.hpp"

namespace expectonce {
namespace {

// The number nearest to one among the sizes that a row's slopes span.
double common_factor(const Slopes& slopes, Index row) {
  double least = kInfinity, most = 0;
  for (const Matrix* part : {&slopes.state, &slopes.choice, &slopes.expectation}) {
    for (double slope : part->row(row).cwiseAbs().eval()) {
      if (slope == 0 || !std::isfinite(slope)) continue;
      least = std::min(least, slope);
      most = std::max(most, slope);
    }
  }
  return most > 0 ? std::clamp(1.0, least, most) : 1;
}

}  // namespace

struct CalibratedModel::Ordering {
  std::once_flag found;
  std::optional<Elimination> elimination;
};

CalibratedModel::CalibratedModel(std::shared_ptr<const System> compiled,
                                 const Vector& own_parameters, Shocks own_shocks, Vector reference)
    : system(std::move(compiled)),
      shocks(std::move(own_shocks)),
      choice(std::move(reference)),
      ordering_(std::make_shared<Ordering>()) {
  require(system != nullptr, "a model needs a system");
  shocks.check();
  const System& s = *system;
  require(own_parameters.size() == s.parameters && choice.size() == s.choices &&
              s.endogenous + shocks.size() == s.states,
          "the numbers of a model do not match its equations");
  prepare_shocks();
  state.resize(s.states);
  state << choice.head(s.endogenous), shocks.centre();

  Block block = s.block();
  block.state.leftCols(s.states).rowwise() = state.transpose();
  block.choice.rowwise() = choice.transpose();
  const auto run = [&](const Tape& tape, const Vector& numbers) {
    Interpreter interpreter(tape, numbers);
    interpreter.run(block);
    return interpreter.first_lane();
  };
  const Vector constants = run(s.constants, own_parameters);
  expectation = constants.head(s.expectations);
  parameters.resize(s.parameters + constants.size() - s.expectations);
  parameters << own_parameters, constants.tail(constants.size() - s.expectations);
  block.expectation.rowwise() = expectation.transpose();

  const auto zeros = [&](Index rows) {
    return Slopes{Matrix::Zero(rows, s.states), Matrix::Zero(rows, s.choices),
                  Matrix::Zero(rows, s.expectations)};
  };
  residual_slopes = zeros(s.choices);
  integrand_slopes = zeros(s.expectations);
  const Vector entries = run(s.linear.tape, parameters);
  for (Index i = 0; i < entries.size(); ++i) {
    const auto [output, kind, input, node] = s.linear.partials[i];
    Slopes& slopes = output < s.choices ? residual_slopes : integrand_slopes;
    Matrix& part = kind == Op::state    ? slopes.state
                   : kind == Op::choice ? slopes.choice
                                        : slopes.expectation;
    part(output < s.choices ? output : output - s.choices, input) = entries[i];
  }

  const Vector powers = run(s.powers, parameters);
  bases = powers.head(powers.size() / 2);
  for (int i = 0; i < bases.size(); ++i) {
    const double exponent = powers[bases.size() + i];
    const bool whole = exponent == std::round(exponent);
    const bool pole = whole && exponent < 0 && bases[i] > 0 && i < s.integrand_powers;
    if (pole) poles.push_back(i);
    if (whole && !pole) {
      bases[i] = 0;
    } else if (!(bases[i] > 0)) {
      bases[i] = 1;
    }
  }

  // An equation whose terms all vanish in the steady state, as in a linear model, has no unit of
  // its own. Its residual is taken as it is, unless a common factor shows in all its slopes.
  scales = run(s.residuals, parameters).tail(s.choices);
  floors.resize(s.choices);
  const Sizes found(*this);
  Vector reach = found.has_small_units ? found.reach() : Vector();  // or when first needed
  sizes = found.choice;
  for (Index i = 0; i < s.choices; ++i) {
    double unit = common_factor(residual_slopes, i);
    bool vanishes = !(scales[i] > kNegligible * unit);
    if (vanishes && scales[i] > 0) {
      if (reach.size() == 0) reach = found.reach();
      vanishes = !(reach[i] > 0 && scales[i] > kNegligible * reach[i]);
    }
    if (vanishes && found.has_small_units && reach[i] > 0) unit = std::min(unit, reach[i]);
    floors[i] = vanishes ? unit : kNegligible * scales[i];
    if (vanishes) scales[i] = unit;
  }
}

CalibratedModel::CalibratedModel(const CalibratedModel& base, const Vector& own_parameters,
                                 Shocks own_shocks)
    : CalibratedModel(base) {
  parameters.head(system->parameters) = own_parameters;
  shocks = std::move(own_shocks);
  prepare_shocks();
}

void CalibratedModel::prepare_shocks() {
  rho_transposed_ = shocks.rho.transpose();
  drift_ = shocks.mean - product(shocks.rho, shocks.mean);
  independent_ = shocks.rho.isDiagonal(0);
}

const Elimination* CalibratedModel::elimination() const {
  constexpr Index kSmall = 12;
  constexpr double kLeastPivot =
      1e-3;  // of the largest in its row, each for a move of its own size
  const System& s = *system;
  if (s.choices <= kSmall || s.has_laws()) return nullptr;
  std::call_once(ordering_->found, [&] {
    Elimination::Pattern filled = Elimination::Pattern::Constant(s.choices, s.choices, false);
    Matrix sizes = residual_slopes.choice.cwiseAbs();
    for (Index j = 0; j < s.choices; ++j) {
      if (!s.in_logs[j] && std::abs(choice[j]) > 1e-8) sizes.col(j) *= std::abs(choice[j]);
    }
    Elimination::Pattern safe =
        sizes.array() > (kLeastPivot * sizes.rowwise().maxCoeff()).replicate(1, s.choices).array();
    for (const auto& [row, kind, input, node] : s.newton.partials) {
      if (s.kinked[row]) safe.row(row) = false;
      if (kind == Op::choice) filled(row, input) = true;
      if (kind != Op::given) continue;
      filled.row(row).head(s.endogenous) = true;
      safe.row(row).head(s.endogenous) = false;
    }
    for (const auto& limit : s.limits) {
      if (limit.equation >= 0) filled(limit.equation, limit.choice) = true;
    }
    ordering_->elimination.emplace(std::move(filled), std::move(safe));
  });
  return &*ordering_->elimination;
}

Matrix CalibratedModel::state_root() const {
  Matrix root = Matrix::Zero(system->states, shocks.root.cols());
  root.middleRows(system->endogenous, shocks.gaussian()) = shocks.root;
  return root;
}

void CalibratedModel::expected_state(const Block& block, Lanes& next, bool chosen) const {
  const Index k = system->endogenous, n = shocks.gaussian(), rest = block.state.cols() - k - n;
  next.resize(kLanes, block.state.cols());
  next.leftCols(k) = (chosen ? block.choice : block.state).leftCols(k);
  next.rightCols(rest) = block.state.rightCols(rest);
  if (independent_) {
    next.middleCols(k, n) = block.state.middleCols(k, n) * shocks.rho.diagonal().asDiagonal();
  } else {
    multiply(kLanes, n, n, block.state.col(k).data(), kLanes, rho_transposed_.data(), n,
             next.col(k).data(), kLanes, false);
  }
  for (Index i = 0; i < n; ++i) next.col(k + i).array() += drift_[i];
}

void CalibratedModel::set_regime(Lanes& states, Index regime) const {
  const Index values = shocks.values.cols();
  states.middleCols(system->states - values, values).rowwise() = shocks.values.row(regime);
  states.col(system->states).setConstant(static_cast<double>(regime));
}

Lane CalibratedModel::chance_of(Index regime, const Lanes& states) const {
  if (shocks.regimes() == 1) return Lane::Ones();
  return states.col(system->states).unaryExpr([&](double from) {
    return shocks.transition(static_cast<Index>(from), regime);
  });
}

void CalibratedModel::unit_free(const Interpreter& interpreter, Lanes& residuals) const {
  const Index n = system->choices;
  for (Index i = 0; i < n; ++i) {
    residuals.col(i) = interpreter.output(i) / interpreter.output(n + i).max(floors[i]);
  }
}

}  // namespace expectonce
