// Linear in each regime, so that OccBin's path is exact.
var x pi i z;
varexo e;
model;
  x = x(+1) - (i - pi(+1) - z);
  pi = 0.99*pi(+1) + 0.05*x;
  z = 0.8*z(-1) + e;
  [name = 'rule', relax = 'floor'] i = 1.5*pi + 0.5*x;
  [name = 'rule', bind = 'floor'] i = -0.01;
end;
steady_state_model; x = 0; pi = 0; i = 0; z = 0; end;
occbin_constraints; name 'floor'; bind i <= -0.01; relax i > -0.01; end;
steady;
shocks(surprise); var e; periods 2, 5; values -0.025, -0.01; end;
occbin_setup;
occbin_solver(simul_periods = 20);
