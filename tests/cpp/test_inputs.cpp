// vcal.hpp: kernel algebra, categorical inputs, groups and joint priors.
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

// Each level is one measurement with an sd of 0.1, under a population that is fixed at N(0, 0.1).
void parameters_differ_by_group() {
  const vcal::Columns rows{{"lab", {30, 7}}, {"y", {0.4, -0.2}}};
  const auto group = vcal::ByGroup("lab").mu(0).sigma(0.1);
  const vcal::Model model(vcal::ModelSpec().output("y").noise(0.1).parameter("k", group).formula("k"), rows);
  const vcal::Fit fit = model.fit(vcal::FitOptions().random_seed(1));
  CHECK((fit.summary().text("name") == Strings{"k[7]", "k[30]"}));
  const vcal::Prediction found =
      fit.predict(vcal::Columns{{"lab", {30, 7, 8}}}, vcal::PredictOptions().kind("reality"));
  const std::vector<double> mean = found.numbers("mean"), sd = found.numbers("sd");
  CHECK(std::abs(mean[0] - 0.2) < 0.01 && std::abs(mean[1] + 0.1) < 0.01 && std::abs(mean[2]) < 0.01);
  CHECK(std::abs(sd[0] - std::sqrt(0.005)) < 0.007 && std::abs(sd[2] - 0.1) < 0.007);
}

void a_joint_prior_keeps_its_order() {
  const vcal::MvNormal prior({0, 0}, {{1, 0.5}, {0.5, 1}});
  const auto ordered = vcal::ModelSpec().output("y").formula("a + b").parameters({"a", "b"}, prior).constraint("a < b");
  const vcal::Model model(ordered, vcal::Columns{{"y", {1, 2}}});
  const auto draws = model.sample_prior(vcal::SampleOptions().draws(4000).random_seed(1));
  const std::vector<double> a = draws.numbers("a"), b = draws.numbers("b");
  double gap = 0;
  for (std::size_t i = 0; i < a.size(); i++) {
    CHECK(a[i] < b[i]);
    gap += (b[i] - a[i]) / 4000;
  }
  CHECK(std::abs(gap - std::sqrt(2 / M_PI)) < 0.04);
}

}  // namespace

int main() {
  RUN(kernels_combine);
  RUN(a_simulator_reads_labels);
  RUN(parameters_differ_by_group);
  RUN(a_joint_prior_keeps_its_order);
}
