#define FMM_TABLE        FMMMicroPortableSingle
#define FMM_VECTOR_BYTES 16
#define FMM_SINGLE       1
#include "cpu/isa/table.h"
