/* AddressSanitizer is not told of the switches, which is slow and matters only to code that throws or jumps. */
#include "fibre.h"
#include <cstdlib>
#include <sys/mman.h>

#if defined(__x86_64__)
/*
  swapcontext() makes a system call, which would cost more than most threads' work. This keeps the six registers that a
  callee must.
*/
extern "C" __attribute__((visibility("hidden"))) void SwitchStacks(void **from, void *to);
asm(
  ".pushsection .text; SwitchStacks: push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15; mov %rsp, (%rdi);"
  "mov %rsi, %rsp; pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; pop %rax; jmp *%rax; .popsection");
#endif

namespace emulator
{
static constexpr size_t STACK = 1 << 18;

Fibre         *Fibre::running;
Fibre::Context Fibre::caller;

Fibre::Fibre(void (*body)())
    : body(body), stack((char *)mmap(nullptr, STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)),
      context()
{
  if (stack == MAP_FAILED) abort();
#if defined(__x86_64__)
  /* The tops are staggered, or all would share a few sets of the cache. */
  static size_t made;
  void        **top = (void **)(stack + STACK - made++ % 64 * 576);

  top[-2] = (void *)Start;
  context = top - 8;
#else
  getcontext(&context);
  context.uc_stack.ss_sp   = stack;
  context.uc_stack.ss_size = STACK;
  makecontext(&context, Start, 0);
#endif
}

void Fibre::Switch(Context *from, Context *to)
{
#if defined(__x86_64__)
  SwitchStacks(from, *to);
#else
  swapcontext(from, to);
#endif
}

void Fibre::Start()
{
  running->body();
}

void Fibre::Resume()
{
  running = this;
  Switch(&caller, &context);
}

void Fibre::Yield()
{
  Switch(&running->context, &caller);
}
} // namespace emulator
