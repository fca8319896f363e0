/* A body that cools by Newton's law, dT/dt = -k (T - ambient), stepped in time by the classical
 * Runge-Kutta method. The exact solution is T = ambient + (initial - ambient) exp(-k t).
 *
 * Build: cc -O2 -o cool cool.c
 * Run:   ./cool deck.txt
 *
 * The deck has a line "name = value" for each setting below, and # starts a comment. The result
 * goes to out.csv, with the time t in minutes and the temperature y in degrees Celsius. */
#include <stdio.h>
#include <string.h>

enum { K, AMBIENT, INITIAL, STEP, STEPS, SETTINGS };
static const char *const names[SETTINGS] = {"k", "ambient", "initial", "step", "steps"};

/* Returns 0, or 1 after saying what is wrong. */
static int read_deck(FILE *deck, double settings[SETTINGS]) {
  int found[SETTINGS] = {0};
  char line[256], name[32];
  double value;
  while (fgets(line, sizeof line, deck)) {
    if (sscanf(line, " %31[a-z] = %lf", name, &value) != 2) continue;
    for (int i = 0; i < SETTINGS; i++) {
      if (strcmp(name, names[i]) == 0) {
        settings[i] = value;
        found[i] = 1;
      }
    }
  }
  for (int i = 0; i < SETTINGS; i++) {
    if (!found[i]) {
      fprintf(stderr, "cool: the deck gives no number for %s\n", names[i]);
      return 1;
    }
  }
  return 0;
}

static double slope(const double settings[SETTINGS], double y) {
  return -settings[K] * (y - settings[AMBIENT]);
}

static void simulate(const double settings[SETTINGS], FILE *out) {
  double h = settings[STEP], y = settings[INITIAL];
  fprintf(out, "t,y\n");
  for (int i = 0; i <= settings[STEPS]; i++) {
    fprintf(out, "%g,%.8f\n", i * h, y);
    double a = slope(settings, y);
    double b = slope(settings, y + h * a / 2);
    double c = slope(settings, y + h * b / 2);
    double d = slope(settings, y + h * c);
    y += h * (a + 2 * b + 2 * c + d) / 6;
  }
}

int main(int argc, char **argv) {
  if (argc != 2) {
    fprintf(stderr, "usage: cool DECK\n");
    return 2;
  }
  FILE *deck = fopen(argv[1], "r");
  if (!deck) {
    perror(argv[1]);
    return 1;
  }
  double settings[SETTINGS];
  int failed = read_deck(deck, settings);
  fclose(deck);
  if (failed) return 1;

  FILE *out = fopen("out.csv", "w");
  if (!out) {
    perror("out.csv");
    return 1;
  }
  simulate(settings, out);
  return fclose(out) != 0;
}
