# The benchmarks; docs/performance.md describes them. No peer is needed to run them.
#
#   make bench [ROW=filter] [OURS=1] [DATA=folder] [PYTHON=interpreter] [LLAMA=prefix]
#   make bench OLD=another/libsparsample.so [ROW=filter] [DATA=folder]
#   make bench-sweep [SWEEP=arguments]
#   make bench-memory
#   make plots [PYTHON=interpreter]

PYTHON ?= python3
BENCH := $(TARGET_DIR)/bench/release
BENCH_LIB := $(RELEASE)/libsparsample.so
BENCH_PAGE := docs/performance.md
BENCH_DATA := $(if $(DATA),--data "$(DATA)")

.PHONY: bench bench-sweep bench-memory plots bench-build

# A run of everything also rewrites the page's table.
bench: all bench-build
ifdef OLD
	$(BENCH)/race --lib $(BENCH_LIB) --old "$(OLD)" $(BENCH_DATA) $(ROW)
else
	PYTHON="$(PYTHON)" $(BENCH)/table --lib $(BENCH_LIB) $(BENCH_DATA) $(if $(OURS),--ours) \
	    $(if $(ROW)$(OURS),$(ROW),--write $(BENCH_PAGE))
endif

bench-sweep: all bench-build
	$(BENCH)/sweep --lib $(BENCH_LIB) $(SWEEP)

bench-memory: all bench-build
	$(BENCH)/memory $(BENCH_LIB) $(BENCH_PAGE)

# The interpreter needs matplotlib and this project's Python package.
plots: all bench-build
	PYTHON="$(PYTHON)" $(BENCH)/scaling $(BENCH_LIB) >$(BENCH)/scaling.csv
	$(PYTHON) benches/plot_scaling.py docs/img/scaling.png <$(BENCH)/scaling.csv
	$(PYTHON) benches/plot_schemes.py docs/img
	$(PYTHON) python/benches/plot.py docs/img/python.png

# The peers are built for this very processor. The library is not.
PEERS := $(basename $(notdir $(wildcard benches/peers/*.c benches/peers/*.cpp)))
bench-build: $(PEERS:%=$(BENCH)/peer_%.so)
	RUSTFLAGS="-C target-cpu=native" $(CARGO) build --release --locked \
	    --manifest-path benches/Cargo.toml --target-dir $(TARGET_DIR)/bench

PEER_FLAGS := -O3 -march=native -DNDEBUG -Wall -Wextra -fPIC -shared
PEER_HEADERS := $(wildcard benches/peers/*.h benches/peers/*.hpp)
package = $$(pkg-config --cflags --libs $(1) 2>/dev/null)
PEER_LIBS_gsl := $(call package,gsl)
PEER_LIBS_abseil := $(call package,absl_random_distributions)
PEER_LIBS_llama := $(if $(LLAMA),-isystem $(LLAMA)/include -L$(LLAMA)/lib -Xlinker -rpath=$(abspath $(LLAMA))/lib) -lllama
PEER_LIBS = $(PEER_LIBS_$*)

# A peer whose headers are missing is not built, and the run says how to get it.
define build_peer
@mkdir -p $(@D)
if $(1) -E $< $(PEER_LIBS) >/dev/null 2>&1; then $(1) $(PEER_FLAGS) -o $@ $< $(PEER_LIBS); fi
endef

$(BENCH)/peer_%.so: benches/peers/%.c $(PEER_HEADERS)
	$(call build_peer,$(CC))

$(BENCH)/peer_%.so: benches/peers/%.cpp $(PEER_HEADERS)
	$(call build_peer,$(CXX) -std=c++17)
