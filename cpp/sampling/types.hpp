// Processes with several types. A point's last coordinate is the number of its type.
#pragma once

#include "sampling/spectral_process.hpp"

namespace dppstat {

// The eigenfunctions of a multitype DPP on a torus: a wave times a unit vector over the types.
struct TypedModes {
  Points frequencies; // one of each pair ±k, once for each of its vectors
  Reals eigenvalues;
  Points vectors;
  SpectralTail tail; // for the trace of the spectrum
  // For each interval of the tail's radii, `vectors.dim` rows: a running share, then a vector.
  Points tail_vectors;
};

ProcessPtr make_typed_torus_dpp(TypedModes modes);

// Gives each point the number numbers[i], where i is its own, or 0 if it has only `dim`
// coordinates. With no numbers, the types are dropped.
ProcessPtr make_renumbered(ProcessPtr source, int dim, Reals numbers);

} // namespace dppstat
