/* Weighted neighbour sampling, as in a minibatch of a graph neural network.
 *
 * The graph is in CSR form. One call draws up to FANOUT distinct neighbours for each node of a
 * batch, each draw in proportion to the edge weights that remain. It reads only their rows.
 * The edge numbers that come with them index whatever else is stored for each edge.
 *
 * For many draws from weights that do not change, an sps_graph is built once. Here it makes the
 * random walks from which DeepWalk and node2vec learn.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include <sparsample.h>

enum { NODES = 1000, MAX_DEGREE = 12, FANOUT = 3, BATCH = 5, ROUNDS = 5000 };
enum { WALKS = 20000, STEPS = 8 };

static int32_t first_edge[NODES + 1], target[NODES * MAX_DEGREE];
static float weight[NODES * MAX_DEGREE];

static void require(int condition, const char *complaint) {
    if (condition) return;
    fprintf(stderr, "neighbours: %s\n", complaint);
    exit(1);
}

/* A node has node % 13 edges. Its j-th, j = 1, 2, ..., has weight j and leads j * j nodes on. */
static int degree(int64_t node) { return (int)(node % (MAX_DEGREE + 1)); }

static int joins(int64_t edge, int64_t from, int64_t to) {
    return edge >= first_edge[from] && edge < first_edge[from + 1] && target[edge] == to;
}

static sps_matrix build_graph(void) {
    int32_t edges = 0;
    for (int node = 0; node < NODES; node++) {
        for (int j = 1; j <= degree(node); j++, edges++) {
            target[edges] = (node + j * j) % NODES;
            weight[edges] = (float)j;
        }
        first_edge[node + 1] = edges;
    }
    return sps_csr32(sps_f32(weight, (size_t)edges), NODES, NODES, first_edge, target);
}

static void sample_neighbours(sps_context *ctx, sps_matrix adjacency) {
    /* Nodes of degree 4, 0, 2 and 12, and the first again. */
    const int64_t batch[BATCH] = {17, 26, 2, 987, 17};
    const sps_matrix rows = sps_select_rows(adjacency, batch, BATCH);
    int32_t offsets[BATCH + 1], neighbours[BATCH * FANOUT];
    int64_t edges[BATCH * FANOUT];
    sps_csr_out out = sps_csr32_out(offsets, neighbours, BATCH * FANOUT);
    out.entries = edges;

    int heaviest_first = 0;
    for (int round = 0; round < ROUNDS; round++) {
        const sps_status status =
            sps_sample_matrix(ctx, rows, sps_per_row(FANOUT), SPS_WITHOUT_REPLACEMENT, out);
        require(status == SPS_OK, sps_last_error());
        for (int i = 0; i < BATCH; i++) {
            const int wanted = degree(batch[i]) < FANOUT ? degree(batch[i]) : FANOUT;
            require(offsets[i + 1] - offsets[i] == wanted, "a node has the wrong fan-out");
            for (int32_t j = offsets[i]; j < offsets[i + 1]; j++)
                require(joins(edges[j], batch[i], neighbours[j]), "an edge number is wrong");
        }
        heaviest_first += neighbours[0] == 17 + 4 * 4;
    }

    for (int i = 0; i < BATCH; i++) {
        printf("node %3d:", (int)batch[i]);
        for (int32_t j = offsets[i]; j < offsets[i + 1]; j++)
            printf(" %d (edge %d, weight %g)", (int)neighbours[j], (int)edges[j], weight[edges[j]]);
        printf("\n");
    }
    const double rate = (double)heaviest_first / ROUNDS;
    printf("node 17's heaviest edge has 0.4 of its weight, and came first at rate %.3f\n", rate);
    require(fabs(rate - 0.4) < 0.035, "that is too far off");
}

/* Node 5 has edges to 21 and to 30. Of node 21's weight of 36, 3 leads to 30, and the rest to nodes
 * that are no neighbours of 5. So node2vec's q decides how often a walk 5, 21 goes on to 30. */
static void walk(sps_context *ctx, const sps_graph *graph, double q) {
    static int64_t starts[WALKS], nodes[WALKS][STEPS + 1], edges[WALKS][STEPS];
    for (int i = 0; i < WALKS; i++) starts[i] = 5;
    const sps_status status = sps_graph_walk(ctx, graph, starts, WALKS, STEPS, 1, q, *nodes, *edges);
    require(status == SPS_OK, sps_last_error());

    int by_21 = 0, on_to_30 = 0;
    for (int i = 0; i < WALKS; i++) {
        const int64_t *path = nodes[i];
        /* After a dead end, the rest of a walk is -1. */
        for (int step = 0; step < STEPS && degree(path[step]) > 0; step++)
            require(joins(edges[i][step], path[step], path[step + 1]), "a walk left the edges");
        by_21 += path[1] == 21;
        on_to_30 += path[1] == 21 && path[2] == 30;
    }
    const double rate = (double)on_to_30 / by_21, exact = 3 / (3 + 33 / q);
    printf("q = %2g: walks 5, 21 went on to 30 at rate %.3f (%.3f in theory)\n", q, rate, exact);
    require(fabs(rate - exact) < 0.035, "that is too far off");
}

int main(void) {
    const sps_matrix adjacency = build_graph();
    sps_context *ctx = sps_context_new(7, 0);
    require(ctx != NULL, sps_last_error());
    sample_neighbours(ctx, adjacency);

    sps_graph *graph;
    require(sps_graph_new(adjacency, &graph) == SPS_OK, sps_last_error());
    walk(ctx, graph, 1);
    walk(ctx, graph, 11);
    sps_graph_free(graph);
    sps_context_free(ctx);
    return 0;
}
