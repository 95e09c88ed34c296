// The continuous-time production model of Pedersen & Berg (2017), for yearly catches and one yearly index.
// As in SPiCT, the states are log B and log F at every step, to a year beyond the data.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(steps);
  PARAMETER(log_m);
  PARAMETER(log_K);
  PARAMETER(log_n);
  PARAMETER(log_q);
  PARAMETER(log_sdb);
  PARAMETER(log_sdf);
  PARAMETER(log_sdi);
  PARAMETER(log_sdc);
  PARAMETER_VECTOR(x);
  PARAMETER_VECTOR(f);
  DATA_VECTOR(logs);  // the catches, then the indices
  DATA_UPDATE(logs);  // new data without a new tape

  int years = logs.size() / 2;
  Type m = exp(log_m), K = exp(log_K), n = exp(log_n), sdb = exp(log_sdb), h = Type(1) / steps, v = sdb * sdb;
  Type r = m * pow(n, n / (n - 1)) / K, sd_x = sdb * sqrt(h), sd_f = exp(log_sdf) * sqrt(h);
  Type nll = -dnorm(log_n, Type(log(2)), Type(2), true) - dnorm(log_sdi - log_sdb, Type(0), Type(2), true) -
             dnorm(log_sdc - log_sdf, Type(0), Type(2), true) -
             dnorm(x(0) - log_K, Type(-0.2234), Type(10), true) - dnorm(f(0), Type(-0.2234), Type(10), true);
  for (int i = 0; i + 1 < x.size(); i++) {
    Type drift = r / (n - 1) * (1 - exp((n - 1) * (x(i) - log_K))) - exp(f(i)) - v / 2;
    nll -= dnorm(x(i + 1), x(i) + h * drift, sd_x, true) + dnorm(f(i + 1), f(i), sd_f, true);
  }
  for (int year = 0; year < years; year++) {
    Type taken = 0;
    for (int i = year * steps; i < (year + 1) * steps; i++) taken += h * exp(x(i) + f(i));
    nll -= dnorm(logs(year), log(taken), exp(log_sdc), true);
    nll -= dnorm(logs(years + year), log_q + x(year * steps), exp(log_sdi), true);
  }

  Type B = K * pow(n, -1 / (n - 1)), F = m / B, noise = v / ((2 - F) * (2 - F));
  Type log_Bmsy = log(B * (1 - noise * (1 + F * (n - 2) / 2) / F)), log_Fmsy = log(F - noise * (n - 1) * (1 - F));
  vector<Type> reported(4);
  reported << x(years * steps) - log_Bmsy, f(years * steps) - log_Fmsy, log_Bmsy, log_Fmsy;
  ADREPORT(reported);
  return nll;
}
