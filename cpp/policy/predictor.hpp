// Cheap fits of a policy's choices and of its forecast's slopes, for Newton's method to start from.
#pragma once

#include "../basis/polynomial.hpp"
#include "forecast.hpp"

namespace expectonce {

class Predictor {
 public:
  // Zero for a model with so many states that the fits would not be cheap.
  static Index sample_size(const CalibratedModel& model);

  // Every row of `sample` must be solved.
  Predictor(const CalibratedModel& model, const Forecast& forecast, const Decisions& sample,
            const Context& context);

  // For use by one thread.
  class Reader {
   public:
    Reader(const Predictor& predictor, const Forecast& forecast);
    void read(const Block& block, bool with_choices = true);

    Lanes choices;
    Lanes slopes;  // a group of columns for each of the forecast's inputs
    Forecast::Function rough_forecast;
    double roughness;       // the most that it moves a unit-free residual
    const Vector& effects;  // the same of a unit of each expectation

   private:
    const Predictor& predictor_;
    Basis::Scratch scratch_, slopes_scratch_;
  };

 private:
  Polynomial basis_;
  Matrix choices_, slopes_;  // the latter may leave out the quadratic terms
  Vector effects_;
  double roughness_ = 0;
};

}  // namespace expectonce
