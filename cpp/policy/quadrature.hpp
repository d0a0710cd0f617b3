// Expectations without precomputation.
#pragma once

#include "policy.hpp"

namespace expectonce {

// The expectations by quadrature: the policy is solved at every node, next period.
class QuadratureForecast final : public Forecast {
 public:
  // `model` gives the integrands. All three arguments must outlive the forecast.
  QuadratureForecast(const CalibratedModel& model, const Policy& policy,
                     const Integration& integration);

  Function function() const override;
  Index outputs() const override { return model_.system->expectations + counts_losses; }
  double cost() const override;

  double tolerance = kExact;
  // Whether nodes with no solution are left out, with their weight as one more output.
  bool counts_losses = false;
  // If today's policy is another. The integrands then take next period's parameters.
  const Policy* today = nullptr;

 private:
  struct Worker;
  Index nodes() const;

  const CalibratedModel& model_;
  const Policy& policy_;
  const Integration& integration_;
  Matrix root_transposed_, shifts_;
};

}  // namespace expectonce
