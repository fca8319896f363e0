// vcal.hpp: builders, ownership and exceptions.
#include <cerrno>
#include <cfenv>
#include <sstream>
#include <thread>
#include <vcal.hpp>

#include "../c/line.h"

using vcal::Prior;

namespace {

const vcal::Columns observations{{"x", {xs, xs + ROWS}}, {"y", {ys, ys + ROWS}}};
const vcal::FitOptions seeded = vcal::FitOptions().random_seed(1).draws(DRAWS);

vcal::ModelSpec line_spec() {
  const Prior wide = Prior::normal(0, prior_sd);
  return vcal::ModelSpec()
      .inputs({"x"})
      .output("y")
      .noise(noise)
      .no_discrepancy()
      .parameter("a", wide)
      .parameter("b", wide);
}

vcal::Model formula_model() { return {line_spec().formula("a*x + b"), observations}; }

std::vector<double> evaluate(const vcal::Query &at) {
  std::vector<double> out(at.rows);
  line(nullptr, at.inputs, at.n_inputs, at.rows, at.parameters, at.n_parameters, out.data(),
       at.rows);
  return out;
}

vcal::Columns line_runs() {
  const vcal::Table design = vcal::design(vcal::DesignOptions(24)
                                              .kind("maximin")
                                              .observed_inputs({"x"})
                                              .parameter("a", 1, 3)
                                              .random_seed(1),
                                          observations);
  vcal::Columns runs = design.columns();
  std::vector<double> y = design.numbers("x");
  const std::vector<double> a = design.numbers("a");
  for (std::size_t i = 0; i < y.size(); i++) y[i] = a[i] * y[i] + 1;
  runs.emplace_back("y", y);
  return runs;
}

template <class Exception, class Work>
Exception thrown_by(Work work) {
  try {
    work();
  } catch (const Exception &exception) {
    return exception;
  }
  CHECK(!"nothing was thrown");
  std::abort();
}

template <class Work>
bool refused(const char *words, Work work) {
  return strstr(thrown_by<vcal::InputError>(work).what(), words);
}

struct Commas : std::numpunct<char> {
  char do_decimal_point() const override { return ','; }
  char do_thousands_sep() const override { return '.'; }
  std::string do_grouping() const override { return "\3"; }
};

void numbers_ignore_the_locale_and_the_rounding_mode() {
  const std::locale before = std::locale::global(std::locale(std::locale::classic(), new Commas));
  CHECK(vcal::Json(1234.5).dump() == "1234.5" && vcal::Json(1234.5).number() == 1234.5);
  CHECK(vcal::Json(UINT64_MAX).dump() == "18446744073709551615");
  for (const double value : {0.1, 1000.1, -1e-300, 1.7976931348623157e308}) {
    std::fesetround(FE_DOWNWARD);
    const vcal::Json written(value);
    std::fesetround(FE_TONEAREST);
    CHECK(written.number() == value);
  }
  check_slopes(formula_model().fit(seeded).get());
  std::locale::global(before);
  CHECK(refused("finite", [] { Prior::normal(NAN, 1); }));
}

void odd_names_go_there_and_back() {
  const std::string name = "é \"q\" \\ <&>\t\x01 \u2028 𝜋";
  const vcal::Model model(
      vcal::ModelSpec().output(name).parameter("a", Prior::normal(0, 1)).formula("a"),
      vcal::Columns{{name, {1, 2, 4}}});
  CHECK(model.describe()["outputs"].items().at(0).string() == name);
  CHECK(model.describe()["observations"].number() == 3 && model.describe()["absent"].is_null());
  CHECK(model.observations()->numbers(name).at(2) == 4 && !model.runs());
}

void the_library_accepts_every_model_setting() {
  using vcal::GP;
  using vcal::Kernel;
  const std::pair<Prior, const char *> priors[] = {
      {Prior::normal(2, 3), "Normal(mu=2, sigma=3)"},
      {Prior::truncated_normal(2, 3, 1, 4), "TruncatedNormal(mu=2, sigma=3, lower=1, upper=4)"},
      {Prior::truncated_normal(2, 3, -HUGE_VAL, 4), "upper=4"},
      {Prior::uniform(2, 3), "Uniform(lower=2, upper=3)"},
      {Prior::gamma(2, 3), "Gamma(alpha=2, beta=3)"},
      {Prior::inverse_gamma(2, 3), "InverseGamma(alpha=2, beta=3)"},
      {Prior::log_normal(2, 3), "LogNormal(mu=2, sigma=3)"},
      {Prior::half_normal(2), "HalfNormal(sigma=2)"},
      {Prior::exponential(2), "Exponential(lam=2)"},
      {Prior::log_uniform(2, 3), "LogUniform(lower=2, upper=3)"},
      {Prior::student_t(2, 3, 4), "StudentT(nu=2, mu=3, sigma=4)"},
      {Prior::half_cauchy(2), "HalfCauchy(beta=2)"},
      {Prior::beta(2, 3), "Beta(alpha=2, beta=3)"}};
  for (const auto &[prior, words] : priors) {
    const vcal::Model model(line_spec().parameter("c", prior).formula("a*x + b*c"), observations);
    CHECK(model.describe()["priors"]["c"].string().find(words) != std::string::npos);
  }

  const vcal::Model emulated(
      vcal::ModelSpec()
          .inputs({"x"})
          .output("y")
          .parameter("a")
          .noise(0.3)
          .drop_missing()
          .emulator(GP().kernel(Kernel::exp_quad().eta(2).ls("x", 3).ls("a", 1))
                        .linear_mean()
                        .nugget(0.01))
          .discrepancy(
              GP().kernel(Kernel::matern32().ard(false).eta(0.1).ls(2)).mean(Prior::normal(0, 1))),
      observations, line_runs());
  CHECK((emulated.sample_prior(vcal::SampleOptions().draws(3)).names() ==
         std::vector<std::string>{"a", "discrepancy_mean"}));

  vcal::Columns two = observations;
  two.emplace_back("z", two[1].second);
  two.emplace_back("e", std::vector<double>(ROWS, 0.1));
  const vcal::Model listed(line_spec()
                               .outputs({"y", "z"})
                               .formulas({"a*x + b", "a*x"})
                               .noises({0.2, {}})
                               .errors({"e", ""})
                               .discrepancy(GP().kernel(Kernel::matern52()).formula_mean("0.1*x")),
                           two);
  CHECK(listed.predict_prior({}, vcal::PredictOptions().draws(5)).width("draws") == 10);
}

void errors_of_every_kind_have_their_variables() {
  using Names = std::vector<std::string>;
  const auto variables = [](const vcal::Model &model) {
    return model.sample_prior(vcal::SampleOptions().draws(1)).names();
  };
  const vcal::Columns counts{{"x", {1, 2, 3, 4}}, {"y", {3, 4, 9, 8}}, {"lab", {1, 1, 2, 2}}};
  const auto growth = [] {
    return vcal::ModelSpec().inputs({"x"}).output("y").no_discrepancy().formula("a*x").parameter(
        "a", Prior::uniform(1, 5));
  };
  const vcal::Noise varied =
      vcal::Noise().relative(Prior::half_normal(1)).over({"x"}).by("lab").ar1("x").series("lab");
  CHECK((variables({growth().noise(varied), counts}) ==
         Names{"a", "sigma", "noise_relative", "noise_over", "noise_ls"}));
  CHECK((variables({growth().transform("log").family(vcal::Family::t()), counts}) ==
         Names{"a", "sigma", "noise_nu"}));
  CHECK((variables({growth().family(vcal::Family::negative_binomial()), counts}) ==
         Names{"a", "noise_alpha"}));

  // With a flat prior, a is Gamma(1 + the sum of y, the sum of x).
  const vcal::Model poisson(growth().family(vcal::Family::poisson()), counts);
  CHECK(std::abs(poisson.fit(seeded).summary().numbers("mean")[0] - 2.5) < 0.08);

  vcal::Columns runs = line_runs();
  runs.emplace_back("se", std::vector<double>(24, 0.01));
  const vcal::Model noisy(
      vcal::ModelSpec().inputs({"x"}).output("y").parameter("a").run_error("se").stochastic().emulator(
          vcal::GP().kernel(vcal::Kernel::matern12()).nugget(vcal::Noise().over({"a"}))),
      observations, runs);
  CHECK(noisy.describe()["priors"]["noise_run_over[a, 1]"].string().find("Normal") == 0);
}

void the_library_accepts_every_method() {
  const vcal::Model model = formula_model();
  const auto method = [&](const auto &how, const vcal::Vine &vine) {
    const vcal::Fit fit =
        model.fit(vcal::FitOptions(seeded).method(how).vine(vine).cores(1).max_time(60));
    return fit.diagnostics()["method"].string();
  };
  CHECK(method(vcal::Nuts().tune(100).chains(2).target_accept(0.9), vcal::Vine::exact()) == "nuts");
  CHECK(method(vcal::Smc().particles(200), vcal::Vine::exact()) == "smc");
  CHECK(method(vcal::Pathwise().family("mean_field").steps(50).samples(4).tolerance(0.1),
               vcal::Vine::nearest(4)) == "variational");
  using vcal::Optimizer;
  for (const Optimizer &rule :
       {Optimizer::adagrad().rate(0.1).initial(10), Optimizer::adadelta().decay(0.9),
        Optimizer::rmsprop().epsilon(1e-6), Optimizer::robbins_monro().rate(1e-5).offset(5)}) {
    const vcal::BlackBox how = vcal::BlackBox()
                                   .steps(5)
                                   .samples(8)
                                   .edges(2)
                                   .tolerance(0.1)
                                   .rao_blackwell(false)
                                   .control_variates(4)
                                   .overdispersion(3)
                                   .adapt_overdispersion(false)
                                   .max_truncation(3)
                                   .truncation_tolerance(0.5)
                                   .start({2, 1}, {0.1, 0.1})
                                   .optimizer(rule);
    CHECK(method(how, vcal::Vine::dvine(2).order("maximin")) == "variational");
  }
}

void a_fit_answers_every_question() {
  const vcal::Fit fit = vcal::Fit::from_bytes(formula_model().fit(seeded).to_bytes());
  CHECK(fit.converged() && fit.warnings().empty() && fit.sample_stats().rows() == DRAWS);
  CHECK(fit.variational().text("name") == fit.summary().text("name") &&
        fit.trace().width("step") == 1);
  const vcal::Prediction line =
      fit.predict(vcal::Columns{{"x", {10}}}, vcal::PredictOptions().kind("reality"));
  CHECK(line.interval(0.99).numbers("lower").at(0) < 21 &&
        21 < line.interval(0.99).numbers("upper").at(0));
  CHECK(fit.validate(vcal::ValidateOptions().folds(2).prob(0.8).group({"x"}), observations)
            .info()["prob"]
            .number() == 0.8);
  CHECK(fit.sensitivity(vcal::SensitivityOptions().samples(64)).rows() == 3);

  std::vector<double> gradient;
  const vcal::Likelihood likelihood = fit.model().likelihood(fit.vine());
  const double value = likelihood({2, 1}, &gradient);
  CHECK(std::abs((likelihood({2, 1.001}) - likelihood({2, 0.999})) / 0.002 - gradient.at(1)) <
        1e-6);
  CHECK(fit.model().likelihood(likelihood.vine())({2, 1}) == value);

  const vcal::Model emulated(
      vcal::ModelSpec().inputs({"x"}).output("y").parameter("a").no_discrepancy(), observations,
      line_runs());
  CHECK(emulated.fit(vcal::FitOptions(seeded).modular())
            .suggest_runs(vcal::SuggestOptions(3))
            .rows() == 3);
}

void fits_are_checked_and_compared() {
  const vcal::Fit line = vcal::Model(line_spec(), observations, vcal::Simulator(evaluate)).fit(seeded);
  const vcal::Fit level = vcal::Model(line_spec().formula("0*a + b"), observations).fit(seeded);
  CHECK(line.diagnostics()["errors"].string() == "gaussian" && line.check().rows() == ROWS);
  const vcal::Table ranked = vcal::compare({{"level", level}, {"line", line}});
  const double elpd = line.loo().info()["elpd"].number();
  CHECK(std::abs(ranked.numbers("elpd")[0] - elpd) < 1e-9 && ranked.numbers("difference")[1] < -10);
  CHECK(std::abs(ranked.numbers("log_evidence")[0] - line_log_evidence()) < 0.1);
  CHECK(refused("two fits", [&] { vcal::compare({{"line", line}}); }));
}

void a_stopped_fit_says_why_and_can_be_continued() {
  const vcal::Model model = formula_model();
  const vcal::Fit stopped = model.fit(vcal::FitOptions(seeded).max_time(1e-9));
  const vcal::Stage last = stopped.stages().back();
  CHECK(last.name == "max_time" && last.status == "unchecked" && last.checks == "time");
  CHECK(last.emulator.empty() && last.reason.find("max_time") != std::string::npos);

  const vcal::Fit fit = model.fit_from(vcal::Fit::from_bytes(stopped.to_bytes()), seeded);
  check_slopes(fit.get());
  const vcal::Stage first = fit.stages().at(0);
  CHECK(fit.converged() && first.checks == "search" && first.status == "passed");
  CHECK(first.evaluations > 0 && first.simulator_calls == 0 && first.reason.empty());
  CHECK(first.figures["modes"].number() == 1);
  CHECK(model.fit_from(fit, seeded).stages().at(0).name == "start");
  CHECK(fit.summary(0.5).numbers("q75").at(0) < fit.summary().numbers("q95").at(0));
  CHECK(refused("prob", [&] { fit.summary(95); }));
}

void the_evidence_has_its_closed_form() {
  const vcal::Model model(line_spec(), observations, vcal::Simulator(evaluate));
  const vcal::Fit fit = model.fit(seeded);
  const vcal::Evidence evidence = fit.log_evidence();
  CHECK(evidence.error < 0.05 && std::abs(evidence.value - line_log_evidence()) < 0.1);
  CHECK(fit.log_evidence(vcal::EvidenceOptions().random_seed(1).cores(1)).value == evidence.value);
  thrown_by<vcal::Cancelled>([&] { fit.log_evidence({}, [](auto, double) { return false; }); });
  CHECK(refused("log_evidence",
                [&] { model.fit(vcal::FitOptions(seeded).max_time(1e-9)).log_evidence(); }));
}

void failures_are_exceptions() {
  CHECK(refused("\"z\"",
                [] { vcal::Model(line_spec().output("z").formula("a*x + b"), observations); }));
  CHECK(refused("same length", [] { vcal::Stream(vcal::Columns{{"x", {1, 2}}, {"y", {1}}}); }));
  const auto missing = thrown_by<vcal::Error>([] { vcal::Fit::load("absent.vcal"); });
  CHECK(missing.status() == VCAL_IO && missing.code() == ENOENT);

  const vcal::Fit fit = formula_model().fit(seeded);
  vcal::Stream at(observations);
  fit.predict(std::move(at));
  CHECK(refused("already consumed", [&] { fit.predict(std::move(at)); }));

  const vcal::Simulator too_short([](const vcal::Query &) { return std::vector<double>(1); });
  CHECK(refused("must return 8",
                [&] { vcal::Model(line_spec(), observations, too_short).fit(seeded); }));
}

struct Diverged {  // Not a std::exception.
  double intercept;
};

void progress_can_cancel_or_throw() {
  const vcal::Model model = formula_model();
  thrown_by<vcal::Cancelled>([&] { model.fit(seeded, [](auto, double) { return false; }); });
  const vcal::Progress throws = [](auto, double) -> bool { throw Diverged{5}; };
  CHECK(thrown_by<Diverged>([&] { model.fit(seeded, throws); }).intercept == 5);
}

void every_long_call_takes_a_progress() {
  const vcal::Model model = formula_model();
  const vcal::Fit fit = model.fit(seeded);
  const vcal::Progress stop = [](auto, double) { return false; };
  const std::function<void()> calls[] = {
      [&] { vcal::design(vcal::DesignOptions(4).parameter("a", 0, 1), {}, stop); },
      [&] { vcal::Model(line_spec().formula("a*x + b"), {observations, {}, {}, {}}, stop); },
      [&] { model.sample_prior({}, stop); },
      [&] { model.likelihood()({2, 1}, nullptr, stop); },
      [&] { fit.predict().interval(0.9, stop); },
      [&] { fit.save("stopped.vcal", stop); },
      [&] { fit.to_bytes(stop); },
      [&] { vcal::Fit::load("stopped.vcal", {}, stop); },
      [&] { vcal::Fit::from_bytes(fit.to_bytes(), {}, stop); },
  };
  for (const auto &call : calls) thrown_by<vcal::Cancelled>(call);
  CHECK(!vcal_watch(nullptr, nullptr).progress);
}

void a_query_gives_values_by_name_in_any_order() {
  const auto by_name = [](const vcal::Query &at) {
    std::vector<double> out(at.input("x"), at.input("x") + at.rows);
    for (double &value : out) value = at.parameter("a") * value + at.parameter("b");
    return out;
  };
  const Prior wide = Prior::normal(0, prior_sd);
  auto swapped = vcal::ModelSpec().inputs({"y", "x"}).output("z").noise(noise).no_discrepancy();
  swapped.parameter("b", wide).parameter("a", wide);
  vcal::Columns more = observations;
  more.emplace_back("z", observations[1].second);
  for (const bool thread_safe : {false, true}) {
    const vcal::Simulator shared(by_name, {}, thread_safe);
    const vcal::Model first(line_spec(), observations, shared), second(swapped, more, shared);
    const vcal::Fit fit = second.fit(seeded);
    check_slopes(fit.get());
    check_slopes(first.fit(seeded).get());
    check_slopes(vcal::Fit::from_bytes(fit.to_bytes(), shared).model().fit(seeded).get());
    const vcal::Model third(vcal::ModelSpec().inputs({"x"}).output("y").parameter("A", wide),
                            observations, shared);
    CHECK(refused("parameter \"a\", but the model's parameters are [\"A\"]", [&] { third.fit(); }));
  }
}

void each_thread_gets_its_own_exception() {
  for (const bool thread_safe : {false, true}) {
    const auto fragile = [](const vcal::Query &at) {
      if (at.parameters[1] > 1000) throw Diverged{at.parameters[1]};
      return evaluate(at);
    };
    const vcal::Likelihood likelihood =
        vcal::Model(line_spec(), observations, vcal::Simulator(fragile, {}, thread_safe))
            .likelihood();
    std::vector<std::thread> threads;
    for (double intercept = 1001; intercept <= 1008; intercept++) {
      threads.emplace_back([&likelihood, intercept] {
        for (int i = 0; i < 20; i++) {
          CHECK(thrown_by<Diverged>([&] { likelihood({0, intercept}); }).intercept == intercept);
        }
      });
    }
    for (std::thread &thread : threads) thread.join();
  }
}

void a_fit_keeps_its_simulator_alive() {
  auto token = std::make_shared<int>();
  const std::weak_ptr<int> alive = token;
  {
    const vcal::Fit fit =
        vcal::Model(line_spec(), observations,
                    vcal::Simulator(
                        [held = std::move(token)](const vcal::Query &at) { return evaluate(at); }))
            .fit(seeded);
    const auto options = vcal::PredictOptions().random_seed(2).draws(20);
    fit.save("wrapper.vcal");
    const vcal::Fit loaded = vcal::Fit::load("wrapper.vcal", vcal::Simulator(evaluate));
    CHECK(fit.predict({}, options).numbers("draws") ==
          loaded.predict({}, options).numbers("draws"));
    CHECK(!alive.expired() && !std::remove("wrapper.vcal"));
  }
  CHECK(alive.expired());
}

void a_batched_simulator_gives_the_same_draws() {
  using Results = std::vector<std::vector<double>>;
  const auto fit_with = [](vcal::Simulator::BatchFunction batch) {
    return vcal::Model(line_spec(), observations, vcal::Simulator::batched(batch)).fit(seeded);
  };
  std::size_t largest = 0;
  const vcal::Fit batched = fit_with([&](const vcal::Batch &batch) {
    largest = std::max(largest, batch.queries.size());
    Results results;
    for (const vcal::Query &at : batch.queries) {
      results.push_back(at.parameter("a") > 2.03 ? std::vector<double>{} : evaluate(at));
    }
    return results;
  });
  const vcal::Simulator single([](const vcal::Query &at) {
    return at.parameter("a") > 2.03 ? std::vector<double>(at.rows, NAN) : evaluate(at);
  });
  const vcal::Fit plain = vcal::Model(line_spec(), observations, single).fit(seeded);
  CHECK(largest > 1 && batched.draws().numbers("a") == plain.draws().numbers("a"));

  thrown_by<vcal::InputError>([&] { fit_with([](const vcal::Batch &) { return Results{}; }); });
  thrown_by<vcal::InputError>([&] {
    fit_with([](const vcal::Batch &batch) { return Results(batch.queries.size(), {1.0}); });
  });
  thrown_by<std::range_error>(
      [&] { fit_with([](const vcal::Batch &) -> Results { throw std::range_error("diverged"); }); });
  thrown_by<vcal::InputError>([] { formula_model().fit(vcal::FitOptions().max_calls(100)); });
}

bool holds(const std::string &text, const char *part) { return text.find(part) != text.npos; }

void a_fit_serves_decisions() {
  const Prior wide = Prior::normal(0, prior_sd);
  const vcal::ModelSpec spec = vcal::ModelSpec().inputs({"x"}).output("y").noise(noise);
  const vcal::Fit fit =
      vcal::Model(vcal::ModelSpec(spec).parameter("a", wide).formula("a*x"), observations).fit(seeded);
  double xy = 0, xx = 0;
  for (std::size_t i = 0; i < ROWS; i++) xy += xs[i] * ys[i], xx += xs[i] * xs[i];
  const vcal::BestFit best = fit.best_fit();
  const vcal::Table summary = best.summary(0.95);
  CHECK(std::abs(summary.numbers("mean")[0] - xy / xx) < summary.numbers("sd")[0]);
  CHECK(summary.names()[3] == "q2.5" && best.posterior_draw().size() == best.rows());

  std::ostringstream printed;
  printed << fit << summary;
  CHECK(holds(printed.str(), "best_fit_sd") && holds(printed.str(), "discrepancy_ls[x]"));
  CHECK(holds(printed.str(), "onverged.\n") && holds(printed.str(), "q97.5"));

  const vcal::Fit plain = formula_model().fit(seeded);
  const auto options = vcal::PredictOptions().kind("reality").draws(5);
  const vcal::Prediction found =
      plain.predict({}, vcal::PredictOptions(options).uncertain("x", Prior::uniform(2, 3)));
  const auto a = plain.draws().numbers("a"), b = plain.draws().numbers("b");
  for (std::size_t d = 0; d < 5; d++) {
    const std::size_t own = found.posterior_draw()[d];
    CHECK(std::abs(found.numbers("draws")[d] - a[own] * found.uncertain("x")[d] - b[own]) < 1e-9);
  }

  const vcal::Columns candidates{{"x", {0.5, 50, 0}}}, target{{"x", {60}}};
  CHECK(plain.suggest_measurements(vcal::MeasureOptions(1), candidates, target).numbers("row")[0] == 1);
  CHECK(plain.suggest_measurements(vcal::MeasureOptions(2).target({"b"}), candidates).rows() == 2);
  thrown_by<vcal::InputError>([&] { plain.suggest_measurements(vcal::MeasureOptions(1), {}); });

  const vcal::Fit emulated =
      vcal::Model(vcal::ModelSpec(spec).no_discrepancy().parameter("a"), observations, line_runs()).fit(seeded);
  CHECK(holds(emulated.predict(target, options).warnings().at(0), "outside the runs"));
}

}  // namespace

int main() {
  CHECK(vcal::version() == VCAL_VERSION && !vcal::kernel_path().empty());
  RUN(numbers_ignore_the_locale_and_the_rounding_mode);
  RUN(odd_names_go_there_and_back);
  RUN(failures_are_exceptions);
  RUN(progress_can_cancel_or_throw);
  RUN(every_long_call_takes_a_progress);
  RUN(a_query_gives_values_by_name_in_any_order);
  RUN(each_thread_gets_its_own_exception);
  RUN(a_fit_keeps_its_simulator_alive);
  RUN(a_batched_simulator_gives_the_same_draws);
  RUN(the_library_accepts_every_model_setting);
  RUN(errors_of_every_kind_have_their_variables);
  RUN(the_library_accepts_every_method);
  RUN(a_fit_answers_every_question);
  RUN(a_fit_serves_decisions);
  RUN(fits_are_checked_and_compared);
  RUN(a_stopped_fit_says_why_and_can_be_continued);
  RUN(the_evidence_has_its_closed_form);
}
