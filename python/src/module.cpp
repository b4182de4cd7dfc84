// sparsample._core: the filling forms of sparsample.hpp, on arrays that the package has prepared.

#include "arrays.hpp"
#include "draw.hpp"
#include "locks.hpp"
#include "stream.hpp"

#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

namespace {

using std::int64_t;
using std::size_t;
using Context = Locked<sps::context>;
using Tree = Locked<sps::tree>;
using Alias = sps::alias_table; // It never changes, so it needs no lock.
using Reservoir = Locked<Stream>;

sps::scheme scheme_of(sps_scheme number) { return static_cast<sps::scheme>(number); }

void translate(const std::exception_ptr &thrown, void *) {
    try {
        std::rethrow_exception(thrown);
    } catch (const sps::error &error) {
        raise_in_python(error);
    }
}

// A method that is always short and takes only numbers.
template <class Handle, class Result, class... Args> auto brief(Result (Handle::*method)(Args...)) {
    return [method](Locked<Handle> &self, Args... args) {
        const Turn turn(false, self);
        return (self.handle.*method)(args...);
    };
}
template <class Handle, class Result, class... Args>
auto brief(Result (Handle::*method)(Args...) const) {
    return [method](Locked<Handle> &self, Args... args) {
        const Turn turn(false, self);
        return (self.handle.*method)(args...);
    };
}

sps::span<const std::uint8_t> bytes_of(const nb::bytes &bytes) {
    return {static_cast<const std::uint8_t *>(bytes.data()), bytes.size()};
}

template <class T> nb::bytearray to_bytearray(const std::vector<T> &items) {
    return nb::bytearray(items.data(), items.size() * sizeof(T));
}

void bind_views(nb::module_ &module) {
    nb::class_<Vector> vector(module, "Vector");
    vector.def(nb::init<const Flat<nb::ro> &, Temperature>());
    vector.def("__len__", [](const Vector &self) { return self.raw.len; });
    vector.def("is_narrow", [](const Vector &self) { return is_narrow(self.raw); });
    vector.def(
        "as_row",
        [](const Vector &self) {
            return Matrix{sps_dense(self.raw, 1, self.raw.len), self.raw.len, {}};
        },
        nb::keep_alive<0, 1>());
    module.def("holds_only_scalars", holds_only_scalars);
    module.def("from_list", &Vector::from_list, nb::arg().none(), nb::arg().none());

    nb::class_<Matrix> matrix(module, "Matrix");
    matrix.def_static("dense", &Matrix::dense);
    matrix.def_static("csr", &Matrix::csr<std::int32_t>);
    matrix.def_static("csr", &Matrix::csr<int64_t>);
    matrix.def("select", &Matrix::select);
    matrix.def_prop_ro("shape", [](const Matrix &self) {
        return std::pair(self.raw.rows(), self.raw.get().cols);
    });
    matrix.def("is_narrow", [](const Matrix &self) { return is_narrow(self.raw.get().values); });
    matrix.def("sample_slots", [](const Matrix &self, const Budget &k, sps_scheme how) {
        return self.raw.sample_slots(k.raw, scheme_of(how));
    });
    matrix.def("sparsify_slots",
               [](const Matrix &self, const Budget &k) { return self.raw.sparsify_slots(k.raw); });

    nb::class_<Budget> budget(module, "Budget");
    budget.def_static("per_row", [](size_t k) { return Budget{sps::budget::per_row(k), {}}; });
    budget.def_static("by_row",
                      [](Indices k) { return Budget{sps::budget::by_row(span_of(k)), k}; });
    budget.def_static("in_total", [](size_t k) { return Budget{sps::budget::in_total(k), {}}; });
}

void bind_context(nb::module_ &module) {
    nb::class_<Context> type(module, "Context");
    type.def("__init__", [](Context *self) { new (self) Context(sps::context()); });
    type.def("__init__", [](Context *self, std::uint64_t seed, std::uint64_t stream) {
        new (self) Context(sps::context(seed, stream));
    });
    type.def("seed", brief(&sps::context::seed));
    type.def("set_threads", brief(&sps::context::set_threads));
    type.def("state", brief(&sps::context::state));
    type.def("set_state", brief(&sps::context::set_state));
    type.def("uniform", [](Context &ctx, Flat<double> out) {
        const Turn turn(is_long(out.size()), ctx);
        ctx.handle.uniform(span_of(out));
    });
    type.def("sample",
             [](Context &ctx, const Vector &weights, size_t k, sps_scheme how, IndicesOut indices) {
                 const Turn turn(is_long(weights.raw.len, k), ctx);
                 return sps::sample(ctx.handle, weights.raw, k, scheme_of(how), span_of(indices));
             });
    type.def("sample_ones",
             [](Context &ctx, size_t n, size_t k, sps_scheme how, IndicesOut indices) {
                 const Turn turn(is_long(0, indices.size()), ctx);
                 return sps::sample(ctx.handle, sps::ones(n), k, scheme_of(how), span_of(indices));
             });
    type.def("sparsify", [](Context &ctx, const Vector &vector, size_t k, sps_scheme how,
                            IndicesOut indices, Flat<> values) {
        const Turn turn(is_long(vector.raw.len, k), ctx);
        return sps::sparsify(ctx.handle, vector.raw, k, scheme_of(how), span_of(indices),
                             buffer_of(values));
    });
    type.def("inclusion",
             [](Context &ctx, const Vector &weights, size_t k, sps_scheme how, Flat<double> out) {
                 const Turn turn(true, ctx);
                 sps::inclusion(ctx.handle, weights.raw, k, scheme_of(how), span_of(out));
             });
    type.def("summary", [](Context &ctx, const Vector &weights) {
        const Turn turn(is_long(weights.raw.len), ctx);
        const auto both = sps::summary(ctx.handle, weights.raw);
        return std::pair(both.log_total, both.effective_size);
    });
    type.def("summary_rows",
             [](Context &ctx, const Matrix &weights, Flat<double> log_totals, Flat<double> sizes) {
                 const Turn turn(is_long(weights.entries, sizes.size()), ctx);
                 sps::summary_rows(ctx.handle, weights.raw, span_of(log_totals), span_of(sizes));
             });
    type.def("inclusion_rows", [](Context &ctx, const Vector &weights, Indices offsets, size_t k,
                                  sps_scheme how, Flat<double> out) {
        const Turn turn(true, ctx);
        if (out.size() != weights.raw.len) throw nb::value_error("out has the wrong length");
        for (size_t row = 0; row + 1 < offsets.size(); row++) {
            try {
                const size_t begin = offsets(row), end = offsets(row + 1);
                const sps_vector part = weights.slice(begin, end);
                sps::inclusion(ctx.handle, part, k, scheme_of(how), {out.data() + begin, part.len});
            } catch (const sps::error &error) {
                throw sps::error(error.status(),
                                 "row " + std::to_string(row) + ": " + error.what());
            }
        }
    });
    type.def("sample_matrix",
             [](Context &ctx, const Matrix &weights, const Budget &k, sps_scheme how,
                Flat<> offsets, Flat<> columns, std::optional<IndicesOut> entries) {
                 const sps::csr_out out = csr_out_of(offsets, columns, entries);
                 const Turn turn(is_long(weights.entries, columns.size()), ctx);
                 return sps::sample_matrix(ctx.handle, weights.raw, k.raw, scheme_of(how), out);
             });
    type.def("sparsify_matrix", [](Context &ctx, const Matrix &rows, const Budget &k,
                                   sps_scheme how, Flat<> offsets, Flat<> columns, Flat<> values) {
        const sps::csr_out out = csr_out_of(offsets, columns, std::nullopt);
        const Turn turn(is_long(rows.entries, columns.size()), ctx);
        return sps::sparsify_matrix(
            ctx.handle, rows.raw, k.raw, scheme_of(how), out, buffer_of(values));
    });
    const auto groups = [](sps::detail::groups_call call) {
        return [call](Context &ctx, const Vector &vector, size_t keep, size_t group,
                      Flat<std::uint8_t> positions, Flat<> values) {
            const Turn turn(is_long(vector.raw.len, values.size()), ctx);
            sps::detail::fill_groups(
                call, ctx.handle, vector.raw, keep, group, span_of(positions), buffer_of(values));
        };
    };
    type.def("sparsify_groups", groups(sps_sparsify_groups));
    type.def("prune_groups", groups(sps_prune_groups));
    const auto two_four = [](sps::detail::two_four_call call) {
        return
            [call](Context &ctx, const Vector &vector, Flat<std::uint8_t> metadata, Flat<> values) {
                const Turn turn(is_long(vector.raw.len), ctx);
                sps::detail::fill_two_four(
                    call, ctx.handle, vector.raw, span_of(metadata), buffer_of(values));
            };
    };
    type.def("sparsify_2_4", two_four(sps_sparsify_2_4));
    type.def("prune_2_4", two_four(sps_prune_2_4));
}

void bind_tokens(nb::module_ &module) {
    nb::class_<sps::decoding>(module, "Rule")
        .def(nb::init<double, size_t, double, double, std::uint32_t, std::optional<std::uint64_t>,
                      std::uint64_t>());
    module.def("sample_tokens",
               [](Context &ctx, const Matrix &logits, const std::vector<sps::decoding> &rules,
                  IndicesOut tokens, Flat<double> log_probabilities) {
                   const Turn turn(is_long(logits.entries, tokens.size()), ctx);
                   sps::sample_tokens(ctx.handle, logits.raw, rules, span_of(tokens),
                                      span_of(log_probabilities));
               });
    module.def("token_candidates", [](Context &ctx, const Vector &logits, const sps::decoding &rule,
                                      IndicesOut tokens, Flat<double> probabilities) {
        const Turn turn(is_long(0, logits.raw.len), ctx);
        return sps::token_candidates(
            ctx.handle, logits.raw, rule, span_of(tokens), span_of(probabilities));
    });
}

int64_t draw_from_tree(Tree &tree, Context &ctx) {
    const Turn turn(false, tree, ctx);
    return tree.handle.draw(ctx.handle);
}

void bind_tree(nb::module_ &module) {
    nb::class_<Tree> type(module, "Tree");
    type.def("__init__", [](Tree *self, nb::bytes saved) {
        const auto bytes = bytes_of(saved);
        const Turn<> turn(is_long(bytes.size));
        new (self) Tree(sps::tree::load(bytes));
    });
    type.def("__init__", [](Tree *self, const Vector &weights) {
        const Turn<> turn(is_long(weights.raw.len));
        new (self) Tree(sps::tree(weights.raw));
    });
    type.def("__init__", [](Tree *self, Tree &other) {
        const Turn turn(true, other);
        new (self) Tree(other.handle.clone());
    });
    type.def("save", [](Tree &tree) {
        const auto bytes = [&] {
            const Turn turn(true, tree);
            return tree.handle.save();
        }();
        return nb::bytes(bytes.data(), bytes.size());
    });
    type.def("__len__", brief(&sps::tree::size));
    type.def("total", brief(&sps::tree::total));
    type.def("push", brief(&sps::tree::push_back));
    type.def("get", brief(&sps::tree::operator[]));
    type.def("set", brief(&sps::tree::set));
    type.def("add", brief(&sps::tree::add));
    type.def("prefix_sum", brief(&sps::tree::prefix_sum));
    type.def("find", brief(&sps::tree::find));
    type.def("extremes", brief(&sps::tree::extremes));
    type.def("resize", [](Tree &tree, size_t len) {
        const Turn turn(is_long(len), tree);
        tree.handle.resize(len);
    });
    type.def("get_many", [](Tree &tree, Indices indices, Flat<double> weights) {
        const Turn turn(is_long(0, indices.size()), tree);
        tree.handle.get_many(span_of(indices), span_of(weights));
    });
    type.def("find_many", [](Tree &tree, Flat<const double> masses, IndicesOut indices) {
        const Turn turn(is_long(0, indices.size()), tree);
        tree.handle.find_many(span_of(masses), span_of(indices));
    });
    type.def("set_many", [](Tree &tree, Indices indices, const Vector &weights) {
        const Turn turn(is_long(0, indices.size()), tree);
        tree.handle.set_many(span_of(indices), weights.raw);
    });
    type.def_static("add_draw_method", [](nb::type_object to, const char *held_in) {
        add_draw_method<Tree, Context, draw_from_tree>(
            to, held_in,
            "draw($self, /, *, rng=None)\n--\n\nOne index, with probability weight / total.");
    });
    type.def("sample", [](Tree &tree, Context &ctx, sps_scheme how, IndicesOut indices) {
        const Turn turn(how == SPS_MIN_VARIANCE || how == SPS_TOP_K || is_long(0, indices.size()),
                        tree, ctx);
        return tree.handle.sample(ctx.handle, indices.size(), scheme_of(how), span_of(indices));
    });
    type.def("take", [](Tree &tree, Context &ctx, IndicesOut indices) {
        const Turn turn(is_long(0, indices.size()), tree, ctx);
        return tree.handle.take(ctx.handle, indices.size(), span_of(indices));
    });
}

int64_t draw_from_alias(Alias &alias, Context &ctx) {
    const Turn turn(false, ctx);
    return alias.draw(ctx.handle);
}

void bind_alias(nb::module_ &module) {
    nb::class_<Alias> type(module, "Alias");
    type.def("__init__", [](Alias *self, const Vector &weights) {
        const Turn<> turn(is_long(0, weights.raw.len));
        new (self) Alias(weights.raw);
    });
    type.def_static("add_draw_method", [](nb::type_object to, const char *held_in) {
        add_draw_method<Alias, Context, draw_from_alias>(
            to, held_in,
            "draw($self, /, *, rng=None)\n--\n\nOne index, in proportion to its weight.");
    });
    type.def("sample", [](const Alias &alias, Context &ctx, IndicesOut indices) {
        const Turn turn(is_long(indices.size()), ctx);
        alias.sample(ctx.handle, span_of(indices));
    });
}

// Like an alias table, a graph never changes, and needs no lock.
void bind_graph(nb::module_ &module) {
    nb::class_<sps::graph> type(module, "Graph");
    type.def("__init__", [](sps::graph *self, const Matrix &weights) {
        const Turn<> turn(is_long(0, weights.entries));
        new (self) sps::graph(weights.raw);
    });
    type.def("sample", [](const sps::graph &graph, Context &ctx, Indices rows, size_t k,
                          IndicesOut columns, std::optional<IndicesOut> entries) {
        const Turn turn(is_long(0, columns.size()), ctx);
        graph.sample(ctx.handle, span_of(rows), k, span_of(columns), span_or_none(entries));
    });
    type.def("walk", [](const sps::graph &graph, Context &ctx, Indices starts, size_t steps,
                        double p, double q, IndicesOut nodes, std::optional<IndicesOut> entries) {
        // A second-order step may read two whole rows.
        const Turn turn(p != 1 || q != 1 || is_long(0, nodes.size()), ctx);
        graph.walk(ctx.handle, span_of(starts), steps, p, q, span_of(nodes), span_or_none(entries));
    });
}

void bind_reservoir(nb::module_ &module) {
    nb::class_<Reservoir> type(module, "Reservoir");
    type.def("__init__", [](Reservoir *self, size_t k, sps_scheme how) {
        new (self) Reservoir({sps::reservoir(k, scheme_of(how)), 0});
    });
    type.def("__init__", [](Reservoir *self, nb::bytes saved, std::uint64_t next_id) {
        const auto bytes = bytes_of(saved);
        const Turn<> turn(is_long(bytes.size));
        new (self) Reservoir({sps::reservoir::load(bytes), next_id});
    });
    type.def("save", [](Reservoir &self) {
        const auto [bytes, next_id] = [&] {
            const Turn turn(true, self);
            return std::pair(self.handle.reservoir.save(), self.handle.next_id);
        }();
        return nb::make_tuple(nb::bytes(bytes.data(), bytes.size()), next_id);
    });
    type.def("__len__", [](Reservoir &self) {
        const Turn turn(false, self);
        return self.handle.reservoir.size();
    });
    type.def("push", [](Reservoir &self, Context &ctx, Stream::Id given, const Vector &weights) {
        const Turn turn(is_long(0, weights.raw.len), self, ctx);
        self.handle.number(given, weights.raw.len, [&](int64_t first) {
            self.handle.reservoir.push(ctx.handle, first, weights.raw);
        });
    });
    type.def("push_unweighted", [](Reservoir &self, Context &ctx, Stream::Id given, size_t count) {
        const Turn turn(is_long(0, count), self, ctx);
        self.handle.number(given, count, [&](int64_t first) {
            self.handle.reservoir.push_unweighted(ctx.handle, first, count);
        });
    });
    type.def("offer", [](Reservoir &self, Context &ctx, Stream::Id given, double weight) {
        const Turn turn(false, self, ctx);
        Stream::Id dropped;
        self.handle.number(given, 1, [&](int64_t id) {
            dropped = self.handle.reservoir.offer(ctx.handle, id, weight);
        });
        return dropped;
    });
    type.def("merge", [](Reservoir &self, Context &ctx, Reservoir &from) {
        if (&self == &from) throw nb::value_error("a reservoir cannot be merged with itself");
        const Turn turn(true, self, from, ctx);
        self.handle.reservoir.merge(ctx.handle, from.handle.reservoir);
        self.handle.next_id = std::max(self.handle.next_id, from.handle.next_id);
    });
    // How many are held is known only during the turn, so the caller cannot bring the arrays.
    type.def("items", [](Reservoir &self, size_t about) {
        const auto [held, next_id] = [&] {
            const Turn turn(is_long(0, about), self);
            return std::pair(self.handle.reservoir.items(), self.handle.next_id);
        }();
        return nb::make_tuple(to_bytearray(held.indices), to_bytearray(held.values), next_id);
    });
}

} // namespace

NB_MODULE(_core, module) {
    // A daemon thread keeps its handles past the interpreter's end, which is no fault of ours.
    nb::set_leak_warnings(false);
    nb::register_exception_translator(translate);
    module.def("version", sps_version);
    module.def("simd_level", sps_simd_level);
    module.def("set_up_contexts",
               [](nb::callable of, nb::type_object generator) { contexts.set_up(of, generator); });
    module.def("forget_default_context", [] { contexts.forget_default(); });
    bind_views(module);
    bind_context(module);
    bind_tokens(module);
    bind_tree(module);
    bind_alias(module);
    bind_graph(module);
    bind_reservoir(module);
}
