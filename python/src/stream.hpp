// A reservoir that numbers its items. The next id changes in the same native call as the reservoir,
// so no signal handler, KeyboardInterrupt or other thread can come between the two.
#pragma once

#include "arrays.hpp"

struct Stream {
    using Id = std::optional<std::int64_t>;

    // `push(first)` streams past `count` items whose ids count up from `first`.
    template <class Push> void number(Id given, std::size_t count, Push push) {
        if (!given && next_id > INT64_MAX) throw sps::error(SPS_ERR_VALUE, "the id is too large");
        const std::int64_t first = given.value_or(static_cast<std::int64_t>(next_id));
        push(first);
        next_id = std::max<std::uint64_t>(next_id, static_cast<std::uint64_t>(first) + count);
    }

    sps::reservoir reservoir;
    std::uint64_t next_id;
};
