#if defined(__x86_64__)
  #define FMM_TABLE        FMMMicroAVX2Double
  #define FMM_VECTOR_BYTES 32
  #define FMM_SINGLE       0
  #include "cpu/isa/table.h"
#endif
