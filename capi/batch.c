/* One record batch, served as an Arrow stream. It is written in C so that a
 * consumer can read and release it without Go: in a forked child, say.
 *
 * The stream, and every array at every depth, holds a reference to the batch,
 * since Arrow lets a consumer move a child out and release it on its own. */
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>

#include "_cgo_export.h"
#include "bridge.h"

typedef struct column {
  char *name;
  size_t width;     /* Of a fixed-size list; 0 for one value a row. */
  int32_t *offsets; /* Only for text. */
  const void *values;
  void *owned; /* values again, if they are this batch's to free. */
} column;

struct batch {
  atomic_size_t references;
  size_t rows, n_columns;
  uintptr_t pins;
  char *metadata;
  size_t metadata_size;
  column columns[];
};

/* Never NULL for a size of 0: some consumers refuse a NULL buffer. */
static void *duplicate(const void *data, size_t size) {
  void *copy = malloc(size ? size : 1);
  if (copy && size) memcpy(copy, data, size);
  return copy;
}

batch *batch_new(size_t rows, size_t columns) {
  if (columns > (SIZE_MAX - sizeof(batch)) / sizeof(column)) return NULL;
  batch *b = calloc(1, sizeof(batch) + columns * sizeof(column));
  if (!b) return NULL;
  atomic_init(&b->references, 1);
  b->rows = rows;
  b->n_columns = columns;
  return b;
}

static batch *hold(batch *b) {
  atomic_fetch_add(&b->references, 1);
  return b;
}

void batch_drop(batch *b) {
  if (atomic_fetch_sub(&b->references, 1) != 1) return;
  if (b->pins) {
    host_call c = {0};
    (void)IN_GO(&c, goUnpin(&c, b->pins));
  }
  for (size_t i = 0; i < b->n_columns; i++) {
    free(b->columns[i].name);
    free(b->columns[i].offsets);
    free(b->columns[i].owned);
  }
  free(b->metadata);
  free(b);
}

void batch_set_pins(batch *b, uintptr_t pins) { b->pins = pins; }

/* Arrow's encoding: the number of pairs, then each key and value after its length. */
bool batch_set_info(batch *b, const char *info, size_t size) {
  struct {
    int32_t pairs, key_size;
    char key[4];
    int32_t value_size;
  } head = {1, 4, {'v', 'c', 'a', 'l'}, (int32_t)size};
  b->metadata_size = sizeof head + size;
  if (size > INT32_MAX || !(b->metadata = malloc(b->metadata_size))) return false;
  memcpy(b->metadata, &head, sizeof head);
  memcpy(b->metadata + sizeof head, info, size);
  return true;
}

bool batch_share_numbers(batch *b, size_t index, const char *name, size_t width,
                         const double *values) {
  static const double none = 0;
  b->columns[index] = (column){strdup(name), width, .values = values ? values : &none};
  return b->columns[index].name;
}

static bool copy_numbers(batch *b, size_t index, const char *name, const double *values) {
  if (b->rows > SIZE_MAX / sizeof *values) return false;
  void *copy = duplicate(values, b->rows * sizeof *values);
  b->columns[index] = (column){strdup(name), .values = copy, .owned = copy};
  return b->columns[index].name && copy;
}

bool batch_copy_text(batch *b, size_t index, const char *name, const int32_t *offsets,
                     const char *bytes) {
  void *copy = duplicate(bytes, (size_t)offsets[b->rows]);
  column *c = &b->columns[index];
  *c = (column){strdup(name), 0, duplicate(offsets, (b->rows + 1) * sizeof *offsets), copy, copy};
  return c->name && c->offsets && copy;
}

/* ---- Schemas */

static void release_schema(struct ArrowSchema *schema) {
  for (int64_t i = 0; i < schema->n_children; i++) {
    struct ArrowSchema *child = schema->children[i];
    if (child->release) child->release(child);
  }
  free((void *)schema->format);
  free((void *)schema->name);
  free((void *)schema->metadata);
  free(schema->children);
  free(schema->private_data);
  schema->release = NULL;
}

/* Leaves *out releasable even when it fails. */
static bool new_schema(struct ArrowSchema *out, const char *format, const char *name, size_t n) {
  struct ArrowSchema *children = calloc(n + 1, sizeof *children);
  *out = (struct ArrowSchema){.format = strdup(format),
                              .name = strdup(name),
                              .flags = ARROW_FLAG_NULLABLE,
                              .children = calloc(n + 1, sizeof *out->children),
                              .release = release_schema,
                              .private_data = children};
  if (!out->format || !out->name || !out->children || !children) return false;
  out->n_children = (int64_t)n;
  for (size_t i = 0; i < n; i++) out->children[i] = &children[i];
  return true;
}

static bool column_schema(struct ArrowSchema *out, const column *c) {
  if (!c->width) return new_schema(out, c->offsets ? "u" : "g", c->name, 0);
  char format[32];
  snprintf(format, sizeof format, "+w:%zu", c->width);
  return new_schema(out, format, c->name, 1) && new_schema(out->children[0], "g", "item", 0);
}

/* ---- Arrays */

typedef struct array_data {
  batch *batch;
  const void *buffers[3];
  struct ArrowArray children[];
} array_data;

static void release_array(struct ArrowArray *array) {
  array_data *data = array->private_data;
  for (int64_t i = 0; i < array->n_children; i++) {
    struct ArrowArray *child = array->children[i];
    if (child->release) child->release(child);
  }
  batch_drop(data->batch);
  free(array->children);
  free(data);
  array->release = NULL;
}

/* The first buffer, validity, is always absent; up to two more follow it. */
static bool new_array(struct ArrowArray *out, batch *b, size_t length, size_t n, const void *second,
                      const void *third) {
  array_data *data = calloc(1, sizeof *data + n * sizeof *data->children);
  struct ArrowArray **children = calloc(n + 1, sizeof *children);
  if (!data || !children) {
    free(data);
    free(children);
    return false;
  }
  data->batch = hold(b);
  data->buffers[1] = second;
  data->buffers[2] = third;
  for (size_t i = 0; i < n; i++) children[i] = &data->children[i];
  *out = (struct ArrowArray){.length = (int64_t)length,
                             .n_buffers = 1 + (second != NULL) + (third != NULL),
                             .n_children = (int64_t)n,
                             .buffers = data->buffers,
                             .children = children,
                             .release = release_array,
                             .private_data = data};
  return true;
}

static bool column_array(struct ArrowArray *out, batch *b, const column *c) {
  if (c->offsets) return new_array(out, b, b->rows, 0, c->offsets, c->values);
  if (!c->width) return new_array(out, b, b->rows, 0, c->values, NULL);
  return new_array(out, b, b->rows, 1, NULL, NULL) &&
         new_array(out->children[0], b, b->rows * c->width, 0, c->values, NULL);
}

/* ---- The stream */

typedef struct stream_data {
  batch *batch;
  bool served;
} stream_data;

static int get_schema(struct ArrowArrayStream *stream, struct ArrowSchema *out) {
  const batch *b = ((stream_data *)stream->private_data)->batch;
  bool ok = new_schema(out, "+s", "", b->n_columns);
  out->flags = 0;
  if (ok && b->metadata) ok = (out->metadata = duplicate(b->metadata, b->metadata_size));
  for (size_t i = 0; ok && i < b->n_columns; i++) {
    ok = column_schema(out->children[i], &b->columns[i]);
  }
  if (!ok) out->release(out);
  return ok ? 0 : ENOMEM;
}

static int get_next(struct ArrowArrayStream *stream, struct ArrowArray *out) {
  stream_data *data = stream->private_data;
  batch *b = data->batch;
  *out = (struct ArrowArray){0};
  if (data->served) return 0;
  bool ok = new_array(out, b, b->rows, b->n_columns, NULL, NULL);
  for (size_t i = 0; ok && i < b->n_columns; i++) {
    ok = column_array(out->children[i], b, &b->columns[i]);
  }
  if (!ok && out->release) out->release(out);
  data->served = ok;
  return ok ? 0 : ENOMEM;
}

static const char *get_last_error(struct ArrowArrayStream *stream) {
  (void)stream;
  return "out of memory"; /* Nothing else can fail. */
}

static void release_stream(struct ArrowArrayStream *stream) {
  stream_data *data = stream->private_data;
  batch_drop(data->batch);
  free(data);
  stream->release = NULL;
}

bool batch_stream(batch *b, struct ArrowArrayStream *out) {
  stream_data *data = calloc(1, sizeof *data);
  if (!data) return false;
  data->batch = hold(b);
  *out = (struct ArrowArrayStream){get_schema, get_next, get_last_error, release_stream, data};
  return true;
}

vcal_status vcal_stream_from_columns(const char *const *names, const double *const *columns,
                                     size_t n_columns, size_t rows, struct ArrowArrayStream *out,
                                     vcal_error *err) {
  host_call c = {.err = err};
  char message[128];
  if (!out) return host_refuse(&c, VCAL_BAD_INPUT, "out is NULL; pass somewhere to put the result");
  for (size_t i = 0; i < n_columns; i++) {
    bool named = names && names[i];
    if (named && columns && (columns[i] || !rows)) continue;
    snprintf(message, sizeof message, "%s[%zu] is NULL; give every column a name and its values",
             named ? "columns" : "names", i);
    return host_refuse(&c, VCAL_BAD_INPUT, message);
  }
  batch *b = batch_new(rows, n_columns);
  bool ok = b;
  for (size_t i = 0; ok && i < n_columns; i++) ok = copy_numbers(b, i, names[i], columns[i]);
  ok = ok && batch_stream(b, out);
  if (b) batch_drop(b);
  if (ok) return VCAL_OK;
  snprintf(message, sizeof message, "not enough memory to copy %zu rows of %zu columns", rows,
           n_columns);
  return host_refuse(&c, VCAL_BAD_INPUT, message);
}
