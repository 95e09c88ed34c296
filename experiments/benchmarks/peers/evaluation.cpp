// Schaefer's model with q and sigma concentrated out, and the biomass that the last catch leaves.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(catches);
  DATA_VECTOR(log_index);
  DATA_UPDATE(catches);  // new data without a new tape
  DATA_UPDATE(log_index);
  PARAMETER(log_r);
  PARAMETER(log_K);

  int n = catches.size();
  Type r = exp(log_r), per_K = exp(-log_K), P = 1;
  vector<Type> residual(n);
  for (int year = 0; year < n; year++) {
    residual(year) = log_index(year) - log(P);
    P += r * P * (1 - P) - catches(year) * per_K;
  }
  residual -= residual.sum() / Type(n);
  Type log_biomass = log(P) + log_K;  // NaN for a stock that the last catch empties
  ADREPORT(log_biomass);
  return Type(n) / 2 * (log(Type(2 * M_PI) * (residual * residual).sum() / Type(n)) + 1) + 0 * log_biomass;
}
