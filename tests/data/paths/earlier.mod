// A start from histval, with a predetermined stock, a price level and a second lag.
var c k p habit;
varexo g;
predetermined_variables k;
parameters alpha beta;
alpha = 0.3; beta = 0.95;

model;
  k(+1) = k^alpha + 0.9*k - c - g;
  habit = 0.3*c(-1) + 0.1*c(-2);
  1/(c - habit) = beta/(c(+1) - habit(+1))*(alpha*k(+1)^(alpha - 1) + 0.9);
  p = p(-1) + g(-2) - 0.1;
end;

initval; g = 0.1; k = (alpha/(1/beta - 0.9))^(1/(1 - alpha)); c = k^alpha - 0.1*k - g; habit = 0.4*c; end;
histval; k(0) = 1.5; c(0) = 0.7; c(-1) = 0.6; p(0) = 2; g(0) = 0.3; g(-1) = 0.2; end;
simul(periods = 25);
