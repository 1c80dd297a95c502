// Runs a generated model (model.h) for many patients with one native solver, and prints the seconds that took.
//
//   driver <lsoda|dopri5|cvode> <input> <output>
//
// The input is doubles: patients, output times, end, rtol; then the times, an atol for each state,
// and every constant for each patient. Only the solves are timed, and every workspace is made once.
#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <stdexcept>
#include <string>
#include <vector>

#include <boost/numeric/odeint.hpp>
#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_klu.h>
#include <sunmatrix/sunmatrix_sparse.h>

#include "model.h"

using State = std::array<double, STATES>;
static double rtol;
static State atols;
constexpr int MAX_STEPS = 200000;

// Each solver: restart(t, y, stop), then advance(t, y) to increasing times no later than stop.

extern "C" void dlsoda_(void *, int *, double *, double *, double *, int *, double *, double *, int *, int *, int *,
                        double *, int *, int *, int *, void *, int *, double *, int *);

struct Lsoda {
  std::vector<double> reals = std::vector<double>(22 + STATES * std::max(16, STATES + 9));
  std::vector<int> integers = std::vector<int>(20 + STATES);
  double now;
  int state;

  static void f(int *, double *t, double *y, double *out, double *, int *) { rates(*t, y, out); }
  static void jac(int *, double *t, double *y, int *, int *, double *dense, int *rows, double *, int *) {
    static double entries[ENTRIES];
    jacobian(*t, y, entries);
    for (int j = 0; j < STATES; j++)
      for (int k = COLUMN_STARTS[j]; k < COLUMN_STARTS[j + 1]; k++) dense[ROWS[k] + j * *rows] = entries[k];
  }
  void restart(double t, State &, double stop) {
    now = t;
    state = 1;
    std::fill_n(reals.begin(), 10, 0.0);
    std::fill_n(integers.begin(), 10, 0);
    reals[0] = stop;
    integers[5] = MAX_STEPS;
  }
  void advance(double t, State &y) {
    int n = STATES, vectorAtol = 2, respectStop = 4, options = 1, denseJacobian = 1;
    int realCount = reals.size(), integerCount = integers.size();
    dlsoda_((void *)f, &n, y.data(), &now, &t, &vectorAtol, &rtol, atols.data(), &respectStop, &state, &options,
            reals.data(), &realCount, integers.data(), &integerCount, (void *)jac, &denseJacobian, nullptr, nullptr);
    if (state < 0) throw std::runtime_error("lsoda failed");
  }
};

struct Dopri5 {
  // Boost takes one atol for all states.
  decltype(boost::numeric::odeint::make_dense_output(0.0, 0.0, boost::numeric::odeint::runge_kutta_dopri5<State>()))
      stepper = boost::numeric::odeint::make_dense_output(*std::min_element(atols.begin(), atols.end()), rtol,
                                                          boost::numeric::odeint::runge_kutta_dopri5<State>());
  int steps;

  // A step may run past the stop: the rates are smooth there, and the dense output reads back from it.
  void restart(double t, State &y, double stop) {
    stepper.initialize(y, t, (stop - t) / 50);
    steps = 0;
  }
  void advance(double t, State &y) {
    while (stepper.current_time() < t) {
      stepper.do_step([](const State &x, State &out, double time) { rates(time, x.data(), out.data()); });
      if (++steps > MAX_STEPS) throw std::runtime_error("too stiff");
    }
    stepper.calc_state(t, y);
  }
};

struct Cvode {
  SUNContext context;
  N_Vector vector;
  void *memory;

  static int f(double t, N_Vector y, N_Vector out, void *) {
    rates(t, NV_DATA_S(y), NV_DATA_S(out));
    return 0;
  }
  static int jac(double t, N_Vector y, N_Vector, SUNMatrix matrix, void *, N_Vector, N_Vector, N_Vector) {
    std::copy_n(COLUMN_STARTS, STATES + 1, SM_INDEXPTRS_S(matrix));
    std::copy_n(ROWS, ENTRIES, SM_INDEXVALS_S(matrix));
    jacobian(t, NV_DATA_S(y), SM_DATA_S(matrix));
    return 0;
  }
  Cvode() {
    SUNContext_Create(nullptr, &context);
    vector = N_VNew_Serial(STATES, context);
    N_VConst(0, vector);
    memory = CVodeCreate(CV_BDF, context);
    CVodeInit(memory, f, 0, vector);
    CVodeSVtolerances(memory, rtol, N_VMake_Serial(STATES, atols.data(), context));
    CVodeSetMaxNumSteps(memory, MAX_STEPS);
    SUNMatrix matrix = SUNSparseMatrix(STATES, STATES, ENTRIES, CSC_MAT, context);
    SUNLinearSolver klu = SUNLinSol_KLU(vector, matrix, context);
    // SUNDIALS orders by COLAMD, which fills the factors of a network with hubs. AMD is KLU's own default.
    SUNLinSol_KLUSetOrdering(klu, 0);
    CVodeSetLinearSolver(memory, klu, matrix);
    CVodeSetJacFn(memory, jac);
  }
  void restart(double t, State &y, double stop) {
    std::copy(y.begin(), y.end(), NV_DATA_S(vector));
    CVodeReInit(memory, t, vector);
    CVodeSetStopTime(memory, stop);
  }
  void advance(double t, State &y) {
    double reached;
    if (CVode(memory, t, vector, &reached, CV_NORMAL) < 0) throw std::runtime_error("cvode failed");
    std::copy_n(NV_DATA_S(vector), STATES, y.begin());
  }
};

// A row at the time of an event holds the value before it.
template <class Solver> void solvePatient(Solver &solver, const double *times, int timeCount, double end, double *out) {
  State y;
  Timer timers[EVENTS + 1];
  int firings[EVENTS + 1] = {};
  prepare(y.data(), timers);
  auto nextFiring = [&](int e) {
    double time = timers[e].start + firings[e] * timers[e].period;
    return (firings[e] > 0 && !(timers[e].period > 0)) || time > timers[e].stop ? INFINITY : time;
  };
  int row = 0;
  for (double t = 0;;) {
    for (; row < timeCount && times[row] <= t; row++) observe(t, y.data(), out + row * OUTPUTS);
    if (t >= end) return;
    double stop = end;
    for (int e = 0; e < EVENTS; e++) {
      if (nextFiring(e) <= t) {
        fire(e, t, y.data());
        firings[e]++;
      }
      stop = std::min(stop, nextFiring(e));
    }
    solver.restart(t, y, stop);
    for (; row < timeCount && times[row] < stop; row++) {
      solver.advance(times[row], y);
      observe(times[row], y.data(), out + row * OUTPUTS);
    }
    solver.advance(t = stop, y);
  }
}

template <class Solver> double solveAll(const std::vector<double> &input, std::vector<double> &values) {
  int patients = input[0], timeCount = input[1];
  const double *times = &input[4], *rows = times + timeCount + STATES;
  rtol = input[3];
  std::copy_n(times + timeCount, STATES, atols.begin());
  values.resize((size_t)patients * timeCount * OUTPUTS);
  Solver solver;
  auto started = std::chrono::steady_clock::now();
  for (size_t patient = 0; patient < (size_t)patients; patient++) {
    std::copy_n(rows + patient * CONSTANTS, CONSTANTS, constants);
    solvePatient(solver, times, timeCount, input[2], &values[patient * timeCount * OUTPUTS]);
  }
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
}

int main(int, char **args) {
  std::vector<double> input, values;
  FILE *file = fopen(args[2], "rb");
  for (double x; fread(&x, sizeof x, 1, file) == 1;) input.push_back(x);
  std::string name = args[1];
  try {
    auto solve = name == "lsoda" ? solveAll<Lsoda> : name == "dopri5" ? solveAll<Dopri5> : solveAll<Cvode>;
    printf("%.9f\n", solve(input, values));
  } catch (const std::exception &) {
    return 1;
  }
  fwrite(values.data(), sizeof(double), values.size(), fopen(args[3], "wb"));
}
