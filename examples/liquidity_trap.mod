// The natural rate is negative for eight quarters, and the policy rate cannot follow it.
var x pi i;
varexo r_natural;
parameters beta kappa phi rho;
beta = 0.99;
kappa = 0.05;
phi = 1.5;
rho = 0.7;

model;
  x = x(+1) - (i - pi(+1) - r_natural);
  pi = beta*pi(+1) + kappa*x;
  [name = 'policy rule', mcp = 'i > 0']
  i = rho*i(-1) + (1 - rho)*(r_natural + phi*pi);
end;

initval;
  r_natural = 0.01;
  i = 0.01;
end;
steady;

shocks;
  var r_natural;
  periods 1:8;
  values -0.01;
end;

perfect_foresight_setup(periods = 40);
perfect_foresight_solver(lmmcp);
