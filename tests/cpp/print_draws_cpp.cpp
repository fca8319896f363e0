// Prints the draws of one emulated model, exactly, for ../c/same_draws.py.
#include <cstdio>
#include <vcal.hpp>

int main() {
  const vcal::Columns observations{{"x", {0, 1, 2, 3, 4, 5}},
                                   {"y", {0.125, 1.25, 3.125, 4.375, 6.25, 7.375}}};
  std::vector<double> x, k, y;
  for (int i = 0; i < 30; i++) {
    x.push_back(i % 6);
    k.push_back(1 + i / 6 * 0.25);
    y.push_back(k.back() * x.back() + (i * 7 % 5 - 2) / 64.0);
  }
  const vcal::Model model(
      vcal::ModelSpec().inputs({"x"}).output("y").parameter("k", vcal::Prior::uniform(1.1, 1.9)),
      observations, vcal::Columns{{"x", x}, {"y", y}, {"k", k}});
  const vcal::Fit fit = model.fit(vcal::FitOptions().random_seed(7).draws(50));
  const vcal::Table prediction = fit.predict({}, vcal::PredictOptions().random_seed(8).draws(50));
  for (const vcal::Table &table : {fit.draws(), prediction}) {
    for (const auto &[name, values] : table.columns()) {
      std::printf("%s", name.c_str());
      for (const double value : values) std::printf(" %a", value);
      std::printf("\n");
    }
  }
}
