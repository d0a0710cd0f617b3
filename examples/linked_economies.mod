// Several medium-scale New Keynesian economies, each as in medium_scale.mod, linked by trade: one
// that consumes less than the world's mean exports to the others. Each adds 26 equations and 14 states.
// -DN=3 sets their number.
@#ifndef N
  @#define N = 8
@#endif
@#define variables = ["c", "lam", "q", "i", "k", "u", "rk", "w", "h", "y", "mc", "pi", "R", "exports", "price_cost", "price_revenue", "price_reset", "price_spread", "wage_cost", "wage_revenue", "wage_reset", "a", "b", "mu", "g", "markup"]

var world;
@#for n in 1:N
  @#for x in variables
    var @{x}@{n};
  @#endfor
  varexo e_a@{n} e_b@{n} e_mu@{n} e_g@{n} e_markup@{n} e_R@{n};
  parameters calvo_p@{n} calvo_w@{n} kappa@{n};
  calvo_p@{n} = 0.66 + 0.1*@{n}/@{N}; calvo_w@{n} = 0.75 - 0.1*@{n}/@{N}; kappa@{n} = 3 + 2*@{n}/@{N};
@#endfor
parameters beta habit frisch alpha delta curvature eps_p eps_w index_p index_w target inertia phi_pi
           phi_y g_share openness mc_ss rk_ss k_ss y_ss w_ss c_ss lam_ss chi;

beta = 0.997; habit = 0.7; frisch = 1.5; alpha = 0.3; delta = 0.025; curvature = 3;
eps_p = 7; eps_w = 7; index_p = 0.3; index_w = 0.4;
target = 1.005; inertia = 0.8; phi_pi = 2; phi_y = 0.25; g_share = 0.2; openness = 0.3;
mc_ss = (eps_p - 1)/eps_p; rk_ss = 1/beta - 1 + delta; k_ss = (alpha*mc_ss/rk_ss)^(1/(1 - alpha));
y_ss = k_ss^alpha; w_ss = (1 - alpha)*mc_ss*y_ss; c_ss = (1 - g_share)*y_ss - delta*k_ss;
lam_ss = 1/((1 - habit)*c_ss); chi = (eps_w - 1)/eps_w*lam_ss*w_ss;

model;
  world = (0
  @#for n in 1:N
    + c@{n}
  @#endfor
  )/@{N};
@#for n in 1:N
  #growth@{n} = i@{n}/i@{n}(-1);
  #growth_next@{n} = i@{n}(+1)/i@{n};
  #discount@{n} = beta*lam@{n}(+1)/lam@{n};
  #price_drift@{n} = target^(1 - index_p)*pi@{n}(-1)^index_p/pi@{n};
  #price_drift_next@{n} = target^(1 - index_p)*pi@{n}^index_p/pi@{n}(+1);
  #wage_drift@{n} = target^(1 - index_w)*pi@{n}(-1)^index_w/pi@{n}*w@{n}(-1)/w@{n};
  #wage_drift_next@{n} = target^(1 - index_w)*pi@{n}^index_w/pi@{n}(+1)*w@{n}/w@{n}(+1);
  #upkeep@{n} = rk_ss*(exp(curvature*(u@{n} - 1)) - 1)/curvature;
  #upkeep_next@{n} = rk_ss*(exp(curvature*(u@{n}(+1) - 1)) - 1)/curvature;

  lam@{n} = 1/(c@{n} - habit*c@{n}(-1));
  1 = exp(b@{n})*R@{n}*discount@{n}/pi@{n}(+1);
  q@{n} = discount@{n}*(rk@{n}(+1)*u@{n}(+1) - upkeep_next@{n} + (1 - delta)*q@{n}(+1));
  1 = q@{n}*exp(mu@{n})*(1 - kappa@{n}/2*(growth@{n} - 1)^2 - kappa@{n}*(growth@{n} - 1)*growth@{n})
      + discount@{n}*q@{n}(+1)*exp(mu@{n}(+1))*kappa@{n}*(growth_next@{n} - 1)*growth_next@{n}^2;
  k@{n} = (1 - delta)*k@{n}(-1) + exp(mu@{n})*(1 - kappa@{n}/2*(growth@{n} - 1)^2)*i@{n};
  rk@{n} = rk_ss*exp(curvature*(u@{n} - 1));

  price_spread@{n}*y@{n} = exp(a@{n})*(u@{n}*k@{n}(-1))^alpha*h@{n}^(1 - alpha);
  rk@{n}*u@{n}*k@{n}(-1) = alpha*mc@{n}*price_spread@{n}*y@{n};
  w@{n}*h@{n} = (1 - alpha)*mc@{n}*price_spread@{n}*y@{n};
  y@{n} = c@{n} + i@{n} + g_share*y_ss*exp(g@{n}) + upkeep@{n}*k@{n}(-1) + exports@{n};
  exports@{n} = openness*(world - c@{n});

  price_cost@{n} = lam@{n}*y@{n}*mc@{n}*exp(markup@{n}) + beta*calvo_p@{n}*price_drift_next@{n}^(-eps_p)*price_cost@{n}(+1);
  price_revenue@{n} = lam@{n}*y@{n} + beta*calvo_p@{n}*price_drift_next@{n}^(1 - eps_p)*price_revenue@{n}(+1);
  price_reset@{n} = eps_p/(eps_p - 1)*price_cost@{n}/price_revenue@{n};
  1 = (1 - calvo_p@{n})*price_reset@{n}^(1 - eps_p) + calvo_p@{n}*price_drift@{n}^(1 - eps_p);
  price_spread@{n} = (1 - calvo_p@{n})*price_reset@{n}^(-eps_p) + calvo_p@{n}*price_drift@{n}^(-eps_p)*price_spread@{n}(-1);

  wage_cost@{n} = chi*h@{n}^(1 + frisch) + beta*calvo_w@{n}*wage_drift_next@{n}^(-eps_w*(1 + frisch))*wage_cost@{n}(+1);
  wage_revenue@{n} = lam@{n}*w@{n}*h@{n} + beta*calvo_w@{n}*wage_drift_next@{n}^(1 - eps_w)*wage_revenue@{n}(+1);
  wage_reset@{n}^(1 + eps_w*frisch) = eps_w/(eps_w - 1)*wage_cost@{n}/wage_revenue@{n};
  1 = (1 - calvo_w@{n})*wage_reset@{n}^(1 - eps_w) + calvo_w@{n}*wage_drift@{n}^(1 - eps_w);

  R@{n} = R@{n}(-1)^inertia*(target/beta*(pi@{n}/target)^phi_pi*(y@{n}/y@{n}(-1))^phi_y)^(1 - inertia)*exp(e_R@{n});

  a@{n} = 0.95*a@{n}(-1) + e_a@{n};
  b@{n} = 0.85*b@{n}(-1) + e_b@{n};
  mu@{n} = 0.7*mu@{n}(-1) + e_mu@{n};
  g@{n} = 0.95*g@{n}(-1) + e_g@{n};
  markup@{n} = 0.8*markup@{n}(-1) + e_markup@{n};
@#endfor
end;

steady_state_model;
  world = c_ss;
@#for n in 1:N
  a@{n} = 0; b@{n} = 0; mu@{n} = 0; g@{n} = 0; markup@{n} = 0; exports@{n} = 0;
  q@{n} = 1; u@{n} = 1; h@{n} = 1; pi@{n} = target; R@{n} = target/beta; price_reset@{n} = 1; price_spread@{n} = 1; wage_reset@{n} = 1;
  mc@{n} = mc_ss; rk@{n} = rk_ss; k@{n} = k_ss; y@{n} = y_ss; w@{n} = w_ss; i@{n} = delta*k_ss; c@{n} = c_ss; lam@{n} = lam_ss;
  price_revenue@{n} = lam@{n}*y@{n}/(1 - beta*calvo_p@{n}); price_cost@{n} = mc@{n}*price_revenue@{n};
  wage_revenue@{n} = lam@{n}*w@{n}/(1 - beta*calvo_w@{n}); wage_cost@{n} = chi/(1 - beta*calvo_w@{n});
@#endfor
end;

shocks;
@#for n in 1:N
  var e_a@{n}; stderr 0.006;
  var e_b@{n}; stderr 0.0015;
  var e_mu@{n}; stderr 0.03;
  var e_g@{n}; stderr 0.015;
  var e_markup@{n}; stderr 0.01;
  var e_R@{n}; stderr 0.0015;
@#endfor
end;

stoch_simul(order=2, irf=0, nomoments, nofunctions);
