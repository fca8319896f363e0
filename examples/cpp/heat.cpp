// A heat-conduction solver that calibrates itself twice: called live, and
// through an ensemble of runs, as a slow solver would be.
//
//   cmake -S . -B build -DCMAKE_PREFIX_PATH=<where vcal is installed>
//   cmake --build build && build/calibrate
#include <cmath>
#include <cstdio>
#include <random>
#include <vcal.hpp>

namespace {

// A rod of length 1 takes a unit heat flux at one end, is insulated at the
// other, and loses heat along its side. Its steady temperature T obeys
//   conductivity T'' = loss T,   -conductivity T'(0) = 1,   T'(1) = 0.
class Rod {
 public:
  // Finite differences, and one sweep each way through the tridiagonal system.
  Rod(double conductivity, double loss) : nodes_(cells + 1) {
    const double h = 1.0 / cells, diagonal = 2 + loss * h * h / conductivity;
    std::vector<double> ratio(cells + 1);  // T[i] / T[i - 1]
    ratio[cells] = 2 / diagonal;
    for (int i = cells - 1; i > 0; i--) ratio[i] = 1 / (diagonal - ratio[i + 1]);
    nodes_[0] = 2 * h / conductivity / (diagonal - 2 * ratio[1]);
    for (int i = 1; i <= cells; i++) nodes_[i] = ratio[i] * nodes_[i - 1];
  }

  double temperature(double x) const {
    const int i = std::min(static_cast<int>(x * cells), cells - 1);
    return nodes_[i] + (x * cells - i) * (nodes_[i + 1] - nodes_[i]);
  }

 private:
  static constexpr int cells = 100;
  std::vector<double> nodes_;
};

constexpr double true_conductivity = 0.6, true_loss = 1.5, noise = 0.01;

// Stands in for the experiment: eight thermocouples, each read twice.
vcal::Columns measure() {
  const Rod rod(true_conductivity, true_loss);
  std::mt19937 random(1);
  std::normal_distribution<double> error(0, noise);
  std::vector<double> x, temperature;
  for (int i = 0; i < 16; i++) {
    x.push_back(i % 8 / 7.0);
    temperature.push_back(rod.temperature(x.back()) + error(random));
  }
  return {{"x", x}, {"temperature", temperature}};
}

// The readings come from the solver itself, so there is no discrepancy. With
// real ones, leave that call out.
vcal::ModelSpec specification() {
  return vcal::ModelSpec()
      .inputs({"x"})
      .output("temperature")
      .parameter("conductivity", vcal::Prior::uniform(0.4, 0.9))
      .parameter("loss", vcal::Prior::uniform(1, 2))
      .no_discrepancy();
}

vcal::Model with_callback(const vcal::Columns &observations) {
  const vcal::Simulator solver([](const vcal::Query &at) {
    const Rod rod(at.parameter("conductivity"), at.parameter("loss"));
    std::vector<double> temperatures;
    for (std::size_t i = 0; i < at.rows; i++)
      temperatures.push_back(rod.temperature(at.input("x")[i]));
    return temperatures;
  });
  return {specification(), observations, solver};
}

vcal::Model with_ensemble(const vcal::Columns &observations) {
  const vcal::Table design = vcal::design(vcal::DesignOptions(80)
                                              .kind("maximin")
                                              .input("x", 0, 1)
                                              .parameter("conductivity", 0.4, 0.9)
                                              .parameter("loss", 1, 2)
                                              .random_seed(1));
  const auto x = design.numbers("x"), conductivity = design.numbers("conductivity"),
             loss = design.numbers("loss");
  std::vector<double> temperatures;
  for (std::size_t i = 0; i < x.size(); i++) {  // On a cluster, each of these is a job.
    temperatures.push_back(Rod(conductivity[i], loss[i]).temperature(x[i]));
  }
  vcal::Columns runs = design.columns();
  runs.emplace_back("temperature", temperatures);
  return {specification(), observations, runs};
}

// Prints the posterior, and returns whether it found the true values.
bool calibrate(const char *title, const vcal::Model &model) {
  const vcal::Fit fit = model.fit(vcal::FitOptions().random_seed(1));
  const vcal::Table summary = fit.summary();
  const auto names = summary.text("name");
  const auto mean = summary.numbers("mean"), sd = summary.numbers("sd");
  const double truth[] = {true_conductivity, true_loss};
  bool found = true;
  std::printf("%s\n", title);
  for (std::size_t i = 0; i < 2; i++) {
    std::printf("  %-13s %.4f +/- %.4f (truth %.1f)\n", names[i].c_str(), mean[i], sd[i], truth[i]);
    found = found && std::abs(mean[i] - truth[i]) < 4 * sd[i];
  }
  for (const std::string &warning : fit.warnings()) std::printf("  warning: %s\n", warning.c_str());
  return found;
}

}  // namespace

int main() {
  try {
    const vcal::Columns observations = measure();
    const bool live = calibrate("Through the callback", with_callback(observations));
    const bool emulated = calibrate("Through an ensemble", with_ensemble(observations));
    return live && emulated ? 0 : 1;
  } catch (const vcal::Error &error) {
    std::fprintf(stderr, "vcal: %s\n", error.what());
    return 1;
  }
}
