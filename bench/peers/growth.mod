// The growth model in logs, where perturbation is at its most accurate.
var k c z;
varexo e;
parameters alpha beta delta rho A;
alpha = 0.36; beta = 0.99; delta = 0.025; rho = 0.95;
A = (1/beta - 1 + delta)/alpha;

model;
exp(c) + exp(k) = (1-delta)*exp(k(-1)) + A*exp(z + alpha*k(-1));
exp(-c) = beta*exp(-c(+1))*(1 - delta + alpha*A*exp(z(+1) + (alpha-1)*k));
z = rho*z(-1) + e;
end;

steady_state_model;
k = 0; c = log(A - delta); z = 0;
end;

shocks;
var e; stderr 0.01;
end;

stoch_simul(order=3, irf=0, nomoments, nograph, noprint);

verbatim;
best = Inf;
for run = 1:7
  tic; dr = resol(0, M_, options_, oo_); best = min(best, toc);
end
row = dr.inv_order_var(1);
rule = struct('seconds', best, 'g0', dr.g_0(row), 'g1', dr.g_1(row, :), 'g2', dr.g_2(row, :), 'g3', dr.g_3(row, :));
disp(jsonencode(rule));
end;
