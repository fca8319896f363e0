/* Every Arrow release callback runs exactly once, and exports stand alone. */
#include <errno.h>
#include <pthread.h>
#ifndef _WIN32
#include <sys/wait.h>
#endif
#include <unistd.h>

#include "line.h"

typedef enum { SOUND, UNKNOWN_TYPE, NO_SCHEMA, BROKEN_OFF, MISSING_BUFFER, NOT_A_TABLE } flaw;
enum { BATCHES = 2, PARTS = 3 /* A parent and its two columns. */ };

/* Serves the line's data in two slices, and counts what it lends. */
typedef struct producer {
  struct ArrowArrayStream stream;
  flaw flaw;
  int served, lent, returned, stream_releases;
  struct ArrowSchema fields[2], *field_list[2];
  struct ArrowArray columns[BATCHES][2], *column_list[BATCHES][2];
  const void *buffers[PARTS][2];
} producer;

static pthread_t main_thread;

static void count_return(producer *p) {
  CHECK(pthread_equal(pthread_self(), main_thread));
  p->returned++;
}

static void release_schema(struct ArrowSchema *schema) {
  for (int i = 0; i < schema->n_children; i++) {
    if (schema->children[i]->release) release_schema(schema->children[i]);
  }
  count_return(schema->private_data);
  schema->release = NULL;
}

static void release_array(struct ArrowArray *array) {
  for (int i = 0; i < array->n_children; i++) {
    if (array->children[i]->release) release_array(array->children[i]);
  }
  count_return(array->private_data);
  array->release = NULL;
}

static int get_schema(struct ArrowArrayStream *stream, struct ArrowSchema *out) {
  producer *p = stream->private_data;
  if (p->flaw == NO_SCHEMA) return EIO;
  const struct ArrowSchema field = {.format = "g", .release = release_schema, .private_data = p};
  *out = p->fields[0] = p->fields[1] = field;
  p->lent++;
  if (p->flaw == NOT_A_TABLE) return 0;
  for (int i = 0; i < 2; i++, p->lent++) {
    p->fields[i].name = i ? "y" : "x";
    p->field_list[i] = &p->fields[i];
  }
  if (p->flaw == UNKNOWN_TYPE) p->fields[0].format = "?";
  out->format = "+s";
  out->n_children = 2;
  out->children = p->field_list;
  return 0;
}

static int get_next(struct ArrowArrayStream *stream, struct ArrowArray *out) {
  producer *p = stream->private_data;
  const int batch = p->served++;
  if (batch == 1 && p->flaw == BROKEN_OFF) return EIO;
  *out = (struct ArrowArray){0};
  if (batch >= BATCHES) return 0;
  *out = (struct ArrowArray){.length = ROWS / BATCHES,
                             .n_buffers = 1,
                             .buffers = p->buffers[2],
                             .release = release_array,
                             .private_data = p};
  for (int i = 0; i < 2; i++) {
    struct ArrowArray *column = p->column_list[batch][i] = &p->columns[batch][i];
    *column = *out;
    column->offset = batch * out->length;
    column->n_buffers = batch == 1 && i == 1 && p->flaw == MISSING_BUFFER ? 1 : 2;
    column->buffers = p->buffers[i];
  }
  out->n_children = 2;
  out->children = p->column_list[batch];
  p->lent += PARTS;
  return 0;
}

static const char *get_last_error(struct ArrowArrayStream *stream) {
  return ((producer *)stream->private_data)->flaw == BROKEN_OFF ? "the disk went away" : NULL;
}

static void release_stream(struct ArrowArrayStream *stream) {
  ((producer *)stream->private_data)->stream_releases++;
  stream->release = NULL;
}

static producer producers[3];
static int opened;

static struct ArrowArrayStream *open_stream(flaw with) {
  producer *p = &producers[opened++];
  *p = (producer){{get_schema, get_next, get_last_error, release_stream, p},
                  with,
                  .buffers = {{NULL, xs}, {NULL, ys}}};
  return &p->stream;
}

static int all_released(void) {
  int all = opened > 0;
  while (opened) {
    const producer *p = &producers[--opened];
    all = all && p->stream_releases == 1 && p->returned == p->lent && !p->stream.release;
  }
  return all;
}

#define CONSUMES(call, status, words) (FAILS(call, status, words), CHECK(all_released()))

static vcal_model *model;
static vcal_fit *fit;
static vcal_table *table;

static vcal_data *three(vcal_data *data, flaw second) {
  *data =
      (vcal_data){sizeof *data, open_stream(SOUND), open_stream(second), open_stream(SOUND), NULL};
  return data;
}

static void slices_are_read_and_released(void) {
  vcal_data data = {.size = sizeof data, .observations = open_stream(SOUND)};
  OK(vcal_model_new(BY_FORMULA, &data, &model, &err));
  CHECK(producers[0].lent == (1 + BATCHES) * PARTS && all_released());
  fit = line_fit(model);
  check_slopes(fit);
  FAILS(vcal_model_new(BY_FORMULA, &data, &model, &err), VCAL_BAD_INPUT, "already consumed");
  CHECK(producers[0].stream_releases == 1);
}

static void an_unknown_type_matters_only_if_its_column_is_used(void) {
  vcal_data data = {.size = sizeof data, .observations = open_stream(UNKNOWN_TYPE)};
  CONSUMES(vcal_model_new(BY_FORMULA, &data, &model, &err), VCAL_BAD_INPUT,
           "column \"x\" has type");
  CONSUMES(vcal_design("{\"count\": 8, \"observed_inputs\": [\"y\"]}", open_stream(UNKNOWN_TYPE),
                       &table, &err),
           VCAL_OK, "");
  OK(vcal_table_free(table));
}

static void a_failed_build_releases_all_three(void) {
  vcal_data data;
  for (flaw with = NO_SCHEMA; with <= NOT_A_TABLE; with++) {
    const char *words = with == BROKEN_OFF ? "the disk went away" : "runs: cannot read";
    CONSUMES(vcal_model_new(BY_FORMULA, three(&data, with), &model, &err), VCAL_BAD_INPUT, words);
  }
  CONSUMES(vcal_model_new("{", three(&data, SOUND), &model, &err), VCAL_BAD_INPUT, "");
  CONSUMES(vcal_model_new(NULL, three(&data, SOUND), &model, &err), VCAL_BAD_INPUT, "NULL");
  CONSUMES(vcal_model_new(BY_FORMULA, three(&data, SOUND), NULL, &err), VCAL_BAD_INPUT, "NULL");
  three(&data, SOUND)->size = 0;
  CONSUMES(vcal_model_new(BY_FORMULA, &data, &model, &err), VCAL_BAD_INPUT, "size");
  three(&data, SOUND)->simulator = &(vcal_simulator){0};
  CONSUMES(vcal_model_new(BY_FORMULA, &data, &model, &err), VCAL_BAD_INPUT, "simulator");
  data = (vcal_data){.size = sizeof data, .observations = open_stream(SOUND)};
  data.runs = data.observations;
  CONSUMES(vcal_model_new(BY_FORMULA, &data, &model, &err), VCAL_BAD_INPUT, "the same stream");
}

static int32_t cancel(void *user, const char *stage, double fraction) {
  return (void)user, (void)stage, (void)fraction, 1;
}

/* Each of the other calls that take a stream. */
static vcal_status consume(int call, int live, flaw with, const char *options,
                           vcal_progress_fn progress) {
  struct ArrowArrayStream *stream = open_stream(with);
  const vcal_fit *f = live ? fit : NULL;
  switch (call) {
    case 0:
      return vcal_model_predict_prior(live ? model : NULL, stream, options, progress, NULL, &table,
                                      &err);
    case 1:
      return vcal_fit_predict(f, stream, options, progress, NULL, &table, &err);
    default:
      return vcal_fit_validate(f, stream, NULL, options, progress, NULL, &table, &err);
  }
}

static void every_call_releases_on_every_path(void) {
  for (int call = 0; call < 3; call++) {
    CONSUMES(consume(call, 0, SOUND, NULL, NULL), VCAL_BAD_HANDLE, "NULL");
    CONSUMES(consume(call, 1, BROKEN_OFF, NULL, NULL), VCAL_BAD_INPUT, "the disk went away");
    CONSUMES(consume(call, 1, SOUND, "{\"nonsense\": 1}", NULL), VCAL_BAD_INPUT, "nonsense");
    CONSUMES(consume(call, 1, SOUND, NULL, cancel), VCAL_CANCELLED, "cancelled");
    CONSUMES(consume(call, 1, SOUND, NULL, NULL), VCAL_OK, "");
    OK(vcal_table_free(table));
  }
  CONSUMES(vcal_fit_validate(fit, open_stream(NO_SCHEMA), open_stream(SOUND), NULL, NULL, NULL,
                             &table, &err),
           VCAL_BAD_INPUT, "observations");
  CONSUMES(vcal_design("{}", open_stream(SOUND), &table, &err), VCAL_BAD_INPUT, "count");
  CONSUMES(
      vcal_design("{\"count\": 8, \"observed_inputs\": [\"x\"]}", open_stream(SOUND), &table, &err),
      VCAL_OK, "");
  OK(vcal_table_free(table));
}

/* Moves the first column out of an export, and releases all the rest. */
static struct ArrowArray export_column(const vcal_table *from) {
  struct ArrowArrayStream stream;
  struct ArrowArray batch, end;
  OK(vcal_table_export(from, &stream, &err));
  CHECK(!stream.get_next(&stream, &batch) && !stream.get_next(&stream, &end) && !end.release);
  stream.release(&stream);
  struct ArrowArray column = *batch.children[0];
  batch.children[0]->release = NULL;
  batch.release(&batch);
  CHECK(!stream.release && !batch.release);
  return column;
}

static void an_export_shares_its_values_and_outlives_everything(void) {
  double slopes[DRAWS];
  vcal_fit *own = line_fit(model);
  copy_slopes(own, slopes);
  OK(vcal_fit_draws(own, &table, &err));
  struct ArrowArray kept = export_column(table), other = export_column(table);
  CHECK(kept.length == DRAWS && kept.buffers[1] == other.buffers[1]);
  other.release(&other);
  OK(vcal_table_free(table));
  OK(vcal_fit_free(own));
  for (int i = 0; i < 2000; i++) { /* Enough to make Go collect, and reuse blocks of that size. */
    OK(vcal_model_sample_prior(model, "{\"draws\": 1000}", &table, &err));
    OK(vcal_table_free(table));
  }
  CHECK(!memcmp(kept.buffers[1], slopes, sizeof slopes));
  kept.release(&kept);
}

#ifndef _WIN32 /* It has no fork. */
static void a_forked_child_can_still_release(void) {
  OK(vcal_fit_draws(fit, &table, &err));
  struct ArrowArray column = export_column(table);
  pid_t child = fork();
  if (!child) {
    alarm(20);
    CONSUMES(consume(1, 1, SOUND, NULL, NULL), VCAL_FORKED, "forked");
    column.release(&column);
    _exit(0);
  }
  int status;
  CHECK(waitpid(child, &status, 0) == child && status == 0);
  column.release(&column);
  OK(vcal_table_free(table));
}
#endif

int main(void) {
  main_thread = pthread_self();
  RUN(slices_are_read_and_released);
  RUN(an_unknown_type_matters_only_if_its_column_is_used);
  RUN(a_failed_build_releases_all_three);
  RUN(every_call_releases_on_every_path);
  RUN(an_export_shares_its_values_and_outlives_everything);
#ifndef _WIN32
  RUN(a_forked_child_can_still_release);
#endif
}
