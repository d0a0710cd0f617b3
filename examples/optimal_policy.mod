// Optimal monetary policy under commitment in a linear New Keynesian economy, with a lower bound
// on the interest rate. The natural rate r falls below zero now and then.
var pi (long_name='inflation') x (long_name='output gap') i (long_name='interest rate')
    r (long_name='natural rate') p (long_name='price level');
varexo e;
parameters beta kappa weight rho;
beta = 0.99; kappa = 0.1; weight = 0.02; rho = 0.7;

model(linear);
  pi = beta*pi(+1) + kappa*x;
  x = x(+1) - (i - pi(+1) - r);
  r = (1 - rho)*(1/beta - 1) + rho*r(-1) + e;
  p = p(-1) + pi;
end;

shocks;
  var e; stderr 0.005;
end;

planner_objective pi^2 + weight*x^2;
ramsey_model(planner_discount=beta, instruments=(i));
ramsey_constraints;
  i > 0;
end;
stoch_simul(irf=12) pi x i p;
