// vcal.hpp: designs of whole curves, and history matching.
#include <vcal.hpp>

#include "../c/line.h"

using vcal::Prior;

namespace {

const vcal::Columns ends{{"x", {-1, 1}}};

// An emulator that is sure of a + b*x.
vcal::Fit emulate(const vcal::Table &design) {
  const std::vector<double> x = design.numbers("x"), a = design.numbers("a"),
                            b = design.numbers("b");
  std::vector<double> y;
  for (std::size_t i = 0; i < x.size(); i++) y.push_back(a[i] + b[i] * x[i]);
  const auto gp = vcal::GP().kernel(vcal::Kernel::exp_quad().eta(10).ls(30)).nugget(1e-5);
  const Prior unit = Prior::uniform(0, 1);
  auto spec = vcal::ModelSpec().inputs({"x"}).output("y").parameter("a", unit).parameter("b", unit);
  const vcal::Columns runs{{"x", x}, {"a", a}, {"b", b}, {"y", y}};
  const vcal::Model model(spec.emulator(gp), vcal::Stream(), runs);
  return model.fit(vcal::FitOptions().random_seed(1));
}

vcal::Table first_design() {
  auto options = vcal::DesignOptions(12).parameter("a", Prior::beta(2, 2)).parameter("b", 0, 1);
  return vcal::design_at(options.random_seed(1), ends);
}

void a_design_has_whole_curves() {
  const vcal::Table design = first_design();
  CHECK(design.rows() == 24 && (design.names() == std::vector<std::string>{"x", "a", "b"}));
}

void two_waves_leave_a_square() {
  const vcal::Fit fit = emulate(first_design());
  const auto options = vcal::HistoryOptions().error(0.03).tolerance(0.04);
  const vcal::HistoryMatch first =
      fit.history_match(vcal::Columns{{"x", {-1}}, {"y", {0}}}, options);
  const vcal::Fit next = emulate(first.design(vcal::SuggestOptions(12).random_seed(1), ends));
  const vcal::HistoryMatch both =
      next.history_match(vcal::Columns{{"x", {1}}, {"y", {1}}}, options, first);
  CHECK(std::abs(both.fraction() / 0.045 - 1) < 0.1 && both.fraction_error() > 0);
  const std::vector<double> found =
      both.implausibility(vcal::Columns{{"a", {0.5, 0.6}}, {"b", {0.5, 0.4}}});
  CHECK(found[0] < 0.1 && std::abs(found[1] - 4) < 0.1);
  CHECK(both.projection().rows() == 3);
  CHECK(both.projection(vcal::ProjectionOptions().var_names({"b"})).rows() == 1);
}

void suggested_runs_are_curves() {
  const vcal::Fit fit = emulate(first_design());
  const vcal::Table runs =
      fit.suggest_runs_at(vcal::SuggestOptions(2), ends, vcal::Columns{{"x", {0}}});
  CHECK((runs.numbers("x") == std::vector<double>{-1, 1, -1, 1}));
  CHECK(runs.numbers("a")[0] == runs.numbers("a")[1]);
}

}  // namespace

int main() {
  RUN(a_design_has_whole_curves);
  RUN(suggested_runs_are_curves);
  RUN(two_waves_leave_a_square);
}
