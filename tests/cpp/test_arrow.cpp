// Data from Arrow C++, and results read back and validated by it.
#include <arrow/array.h>
#include <arrow/c/bridge.h>
#include <arrow/json/from_string.h>
#include <arrow/memory_pool.h>
#include <arrow/record_batch.h>
#include <arrow/table.h>
#include <arrow/util/key_value_metadata.h>

#include "../c/line.h"

namespace {

std::shared_ptr<arrow::RecordBatch> read_and_free(vcal_table *table) {
  ArrowArrayStream stream;
  OK(vcal_table_export(table, &stream, &err));
  OK(vcal_table_free(table));
  auto batch = arrow::ImportRecordBatchReader(&stream).ValueOrDie()->Next().ValueOrDie();
  CHECK(batch->ValidateFull().ok());
  return batch;
}

const double *numbers(const std::shared_ptr<arrow::Array> &array) {
  CHECK(array && array->type_id() == arrow::Type::DOUBLE);
  return array->data()->GetValues<double>(1);
}

// The line's data as float32 and decimals, chunked and sliced, beside a column of text.
ArrowArrayStream awkward_stream() {
  const auto column = [](const auto &type, const std::vector<std::string> &chunks) {
    return arrow::json::ChunkedArrayFromJSONString(type, chunks).ValueOrDie();
  };
  const auto decimal = arrow::decimal128(4, 1);
  const auto table = arrow::Table::Make(
      arrow::schema({{"note", arrow::utf8()}, {"y", decimal}, {"x", arrow::float32()}}),
      {column(arrow::utf8(), {R"(["a", null, "c", "d", "e", "f", "g", "h", "i"])"}),
       column(decimal,
              {R"([null, "-6.1", "-3.8"])", R"(["-2.3", "0.2", "1.9", "4.3", "5.8", "8.1"])"}),
       column(arrow::float32(), {"[null, -3.5, -2.5, -1.5, -0.5]", "[0.5, 1.5, 2.5, 3.5]"})});
  ArrowArrayStream stream;
  CHECK(arrow::ExportRecordBatchReader(std::make_shared<arrow::TableBatchReader>(table->Slice(1)),
                                       &stream)
            .ok());
  return stream;
}

vcal_fit *fit;

void arrow_data_goes_in_and_is_given_back() {
  const int64_t before = arrow::default_memory_pool()->bytes_allocated();
  ArrowArrayStream stream = awkward_stream();
  CHECK(arrow::default_memory_pool()->bytes_allocated() > before);
  const vcal_data data{sizeof data, &stream, nullptr, nullptr, nullptr};
  vcal_model *model;
  OK(vcal_model_new(BY_FORMULA, &data, &model, &err));
  CHECK(arrow::default_memory_pool()->bytes_allocated() == before);
  fit = line_fit(model);
  check_slopes(fit);
}

void arrow_reads_draws_text_and_lists() {
  vcal_table *table;
  std::vector<double> copied(ROWS * DRAWS);
  copy_slopes(fit, copied.data());
  OK(vcal_fit_draws(fit, &table, &err));
  const auto draws = read_and_free(table);
  CHECK(draws->num_rows() == DRAWS);
  CHECK(!memcmp(numbers(draws->GetColumnByName("a")), copied.data(), DRAWS * sizeof(double)));

  OK(vcal_fit_summary(fit, &table, &err));
  CHECK(read_and_free(table)->GetColumnByName("name")->Equals(
      arrow::json::ArrayFromJSONString(arrow::utf8(), R"(["a", "b"])").ValueOrDie()));

  OK(vcal_fit_predict(fit, nullptr, SEEDED, nullptr, nullptr, &table, &err));
  OK(vcal_table_copy(table, "draws", copied.data(), copied.size(), &err));
  vcal_buffer info;
  OK(vcal_table_info(table, &info, &err));
  const auto prediction = read_and_free(table);
  CHECK(prediction->schema()->metadata()->Get("vcal").ValueOrDie() == info.data);
  vcal_buffer_free(&info);
  const auto lists = prediction->GetColumnByName("draws");
  CHECK(lists->type()->Equals(arrow::fixed_size_list(arrow::float64(), DRAWS)));
  CHECK(!memcmp(numbers(std::static_pointer_cast<arrow::FixedSizeListArray>(lists)->values()),
                copied.data(), copied.size() * sizeof(double)));

  OK(vcal_fit_trace(fit, &table, &err));
  CHECK(read_and_free(table)->GetColumnByName("step"));
}

void labels_and_timestamps_go_in() {
  const auto column = [](const auto &type, const std::string &cells) {
    return arrow::json::ArrayFromJSONString(type, cells).ValueOrDie();
  };
  const auto zoned = arrow::timestamp(arrow::TimeUnit::MILLI, "Europe/Oslo");
  const auto table = arrow::Table::Make(
      arrow::schema({{"t", zoned}, {"lab", arrow::utf8()}, {"y", arrow::float64()}}),
      {column(zoned, "[86400000, 194400000]"), column(arrow::utf8(), R"(["b", "a"])"),
       column(arrow::float64(), "[1, 2]")});
  ArrowArrayStream stream;
  CHECK(arrow::ExportRecordBatchReader(std::make_shared<arrow::TableBatchReader>(table), &stream)
            .ok());
  const vcal_data data{sizeof data, &stream, nullptr, nullptr, nullptr};
  vcal_model *model;
  OK(vcal_model_new(
      R"({"inputs": ["t", "lab"], "categorical": ["lab"], "output": "y", "simulator": "t"})", &data,
      &model, &err));
  vcal_buffer description;
  OK(vcal_model_describe(model, &description, &err));
  CHECK(strstr(description.data,
               R"("t":{"type":"instant","origin":"1970-01-02","zone":"Europe/Oslo"})"));
  vcal_buffer_free(&description);
  vcal_table *kept;
  OK(vcal_model_data(model, &kept, nullptr, &err));
  const auto batch = read_and_free(kept);
  CHECK(numbers(batch->GetColumnByName("t"))[1] == 1.25);
  CHECK(batch->GetColumnByName("lab")->Equals(table->column(1)->chunk(0)));
  OK(vcal_model_free(model));
}

}  // namespace

int main() {
  RUN(arrow_data_goes_in_and_is_given_back);
  RUN(arrow_reads_draws_text_and_lists);
  RUN(labels_and_timestamps_go_in);
}
