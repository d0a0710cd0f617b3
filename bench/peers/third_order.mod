// To follow a model file: it times the third-order solution, and prints that as JSON.
verbatim;
best = Inf;
for run = 1:7
  tic; dr = resol(0, M_, options_, oo_); best = min(best, toc);
end
names = M_.endo_names(dr.order_var);
rule = struct('seconds', best, 'steady', dr.ys(dr.order_var), 'g0', dr.g_0, 'g1', dr.g_1, 'g2', dr.g_2, 'g3', dr.g_3);
rule.names = names; rule.lags = names(M_.nstatic + (1:M_.nspred)); rule.shocks = M_.exo_names;
disp(jsonencode(rule));
end;
