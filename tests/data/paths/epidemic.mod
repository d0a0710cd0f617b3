// No steady state lies at either end.
var S I;
varexo contact;
model;
  S = S(-1) - contact*S(-1)*I(-1);
  I = 0.6*I(-1) + contact*S(-1)*I(-1);
end;
initval; S = 1 - 1e-6; I = 1e-6; contact = 1.4; end;
shocks; var contact; periods 12:20; values 0.5; end;
perfect_foresight_setup(periods = 45);
perfect_foresight_solver;
