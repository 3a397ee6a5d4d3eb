// The classical null hypotheses for marks. Each draws from the data, whose last coordinate is a
// mark.
#pragma once

#include "sampling/process.hpp"

namespace dppstat {

// Random labelling: the marks are permuted.
ProcessPtr make_relabelled(Points rows);

// Independence: the points of each group, groups[mark], are shifted together around the box from
// `low` with these `sides`; or, with no sides, rotated on their sphere.
ProcessPtr make_shifted(Points rows, std::vector<int> groups, Reals low, Reals sides);

} // namespace dppstat
