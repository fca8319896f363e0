// vcal.hpp: kernel algebra and categorical inputs.
#include <vcal.hpp>

#include "../c/line.h"

using vcal::GP;
using vcal::Kernel;
using vcal::Prior;

namespace {

using Strings = std::vector<std::string>;

vcal::ModelSpec spec(const Strings &inputs) {
  const Prior wide = Prior::normal(0, 9);
  return vcal::ModelSpec().inputs(inputs).output("y").noise(0.1).parameter("a", wide);
}

void kernels_combine() {
  const Kernel cycle = Kernel::periodic(4).eta(2).ls(0.5).active_dims({"t"});
  const Kernel kernel =
      cycle * Kernel::exp_quad().ls(1) + Kernel::matern12().eta(1).ls(1).active_dims({"u"});
  const vcal::Columns two{{"t", {0, 1}}, {"u", {0, 2}}, {"y", {1, 1}}};
  const vcal::Model model(spec({"t", "u"}).formula("a").discrepancy(GP().kernel(kernel)), two);
  const double variance = 5.01, covariance = 4 * std::exp(-1 - 2.5) + std::exp(-2);
  const double want = -1 / (variance + covariance) - std::log(2 * M_PI) -
                      std::log(variance * variance - covariance * covariance) / 2;
  CHECK(std::abs(model.likelihood()({0.0}) - want) < 1e-12);

  const Kernel open = Kernel::periodic(Prior::uniform(1, 2)).ls(1) + Kernel::matern32().ls(1);
  const vcal::Model free(spec({"t"}).formula("a").discrepancy(GP().kernel(open)), two);
  CHECK((free.sample_prior(vcal::SampleOptions().draws(3)).names() ==
         Strings{"a", "discrepancy_periodic_eta", "discrepancy_periodic_period",
                 "discrepancy_matern32_eta"}));
}

void a_simulator_reads_labels() {
  const vcal::Simulator simulator([](const vcal::Query &at) {
    std::vector<double> out;
    for (std::size_t i = 0; i < at.rows; i++) {
      out.push_back(at.parameter("a") * (at.label("lab", i) == "30" ? 3 : 1));
    }
    return out;
  });
  const vcal::Columns rows{{"lab", {30, 7, 30, 7}}, {"y", {6.1, 2, 5.9, 2.05}}};
  const vcal::Model model(spec({"lab"}).categorical({"lab"}).no_discrepancy(), rows, simulator);
  CHECK((model.observations()->text("lab") == Strings{"30", "7", "30", "7"}));
  const vcal::Fit fit = model.fit(vcal::FitOptions().random_seed(1).draws(DRAWS));
  const std::vector<double> mean = fit.predict(vcal::Columns{{"lab", {7, 30}}}).numbers("mean");
  CHECK(std::abs(mean[0] - 2) < 0.02 && std::abs(mean[1] - 6) < 0.06);
  try {
    fit.predict(vcal::Columns{{"lab", {7, 8}}});
    CHECK(!"nothing was thrown");
  } catch (const vcal::InputError &error) {
    CHECK(std::string(error.what()).find("first in row 1") != std::string::npos);
  }
}

}  // namespace

int main() {
  RUN(kernels_combine);
  RUN(a_simulator_reads_labels);
}
