/* Stacks that take turns on one thread. */
#pragma once
#include <cstddef>
#if !defined(__x86_64__)
  #include <ucontext.h>
#endif

namespace emulator
{
class Fibre
{
public:
  /* The body never returns. */
  explicit Fibre(void (*body)());
  /* Runs this fibre until it yields. */
  void        Resume();
  static void Yield();

private:
#if defined(__x86_64__)
  using Context = void *;
#else
  using Context = ucontext_t;
#endif
  static void Start();
  static void Switch(Context *from, Context *to);

  static Fibre  *running;
  static Context caller;
  void (*body)();
  char   *stack;
  Context context;
};
} // namespace emulator
