// Follows a request for a path: times Dynare's solver again, warm, and prints the path as JSON.
verbatim;
best = Inf;
options_.noprint = true;
for run = 1:3
  perfect_foresight_setup;
  began = tic;
  perfect_foresight_solver;
  best = min(best, toc(began));
end
path_found = struct();
for index = 1:M_.orig_endo_nbr
  path_found.(M_.endo_names{index}) = oo_.endo_simul(index, M_.maximum_lag + (1:options_.periods));
end
disp(jsonencode(struct('seconds', best, 'path', path_found)));
end;
