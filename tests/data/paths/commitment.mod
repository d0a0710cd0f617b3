// A planner with no past promises, whose first period MATLAB sets.
var pi x;
varexo u;
parameters beta;
beta = 0.99;
model(linear);
  pi = beta*pi(+1) + 0.1*x + u;
end;
planner_objective pi^2 + 0.2*(x - 0.1)^2;
ramsey_model(planner_discount = 0.99);
steady;
perfect_foresight_setup(periods = 20);
oo_.endo_simul(:, 1) = 0;
oo_.exo_simul(4, 1) = 0.01;
perfect_foresight_solver;
