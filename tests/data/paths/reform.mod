// Productivity rises for good, after a temporary levy. It has an AR(1) in logs, long leads and
// lags, and a ratio to the steady state.
var c k z y gap average;
varexo e level levy;
parameters alpha beta delta rho;
alpha = 0.33; beta = 0.96; delta = 0.1; rho = 0.95;

model;
  log(z) = rho*log(z(-1)) + e + 0.2*e(-1);
  y = level*z*k(-1)^alpha;
  c + k = y + (1 - delta)*k(-1) - levy(-1);
  1/c = beta/c(+1)*((1 - levy(+1))*alpha*y(+1)/k + 1 - delta);
  gap = y/STEADY_STATE(y) - 1;
  average = (y(-2) + y(-1) + y + y(+1) + z(+2))/5;
end;

initval; level = 1; z = 1; k = 3.5; c = 1.1; y = 1.5; end;
steady;
endval; level = 1.3; end;
steady;

v = [0.01; 0.02; 0.03];
shocks;
  var e; periods 2:4, 30; values (v) -0.05;
  var levy; periods 1 3:5; values 0.1, (0.4/2);
end;
mshocks; var level; periods 1:2; values 0.9; end;
perfect_foresight_setup(periods = 30);
perfect_foresight_solver;
