// sparsample for C++17, header-only. MIT OR Apache-2.0.
//
// Each function is the C call of the same name, and sparsample.h is its reference. Here handles own
// themselves, failures throw sparsample::error, and a call either returns vectors or, given ranges
// as its last arguments, fills them and says how many slots it wrote.
//
//   sparsample::context ctx(42);
//   std::vector<float> weights = {1, 2, 3, 4};
//   std::vector<std::int64_t> two = sparsample::sample(ctx, weights, 2);

#ifndef SPARSAMPLE_HPP
#define SPARSAMPLE_HPP

#include "sparsample/budgets.hpp"
#include "sparsample/context.hpp"
#include "sparsample/error.hpp"
#include "sparsample/graph.hpp"
#include "sparsample/groups.hpp"
#include "sparsample/handles.hpp"
#include "sparsample/matrices.hpp"
#include "sparsample/tokens.hpp"
#include "sparsample/vectors.hpp"
#include "sparsample/views.hpp"

#endif // SPARSAMPLE_HPP
