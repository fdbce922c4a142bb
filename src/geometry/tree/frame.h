/* The origin and the unit of length of a box. */
#pragma once

typedef struct {
  double center[3], half_width;
} FMMFrame;
