#define FMM_TABLE        FMMMicroPortableDouble
#define FMM_VECTOR_BYTES 16
#define FMM_SINGLE       0
#include "cpu/isa/table.h"
