#if defined(__x86_64__)
  #define FMM_TABLE        FMMMicroAVX2Single
  #define FMM_VECTOR_BYTES 32
  #define FMM_SINGLE       1
  #include "cpu/isa/table.h"
#endif
