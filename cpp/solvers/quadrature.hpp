// Expectations without precomputation.
#pragma once

#include "policy.hpp"

namespace expectonce {

// The expectations by quadrature: the policy is solved at every node, next period.
class QuadratureForecast final : public Forecast {
 public:
  // `economy` gives the integrands. All three arguments must outlive the forecast.
  QuadratureForecast(const Economy& economy, const Policy& policy, const Integration& integration);

  Function function() const override;
  double cost() const override;

  double tolerance = kExact;

 private:
  struct Worker;
  Index nodes() const;

  const Economy& economy_;
  const Policy& policy_;
  const Integration& integration_;
  Matrix root_transposed_, shifts_;
};

}  // namespace expectonce
