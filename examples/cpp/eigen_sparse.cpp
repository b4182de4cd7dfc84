// Thins an Eigen::SparseMatrix of counts to a tenth of its entries in all. Eigen's own arrays are
// read and written: no index is copied or widened, and the integers are read as they are.

#include <sparsample.hpp>

#include <Eigen/Sparse>

#include <cstdio>
#include <random>

// An unbiased estimate with k entries, and the least Frobenius error that any can have.
//
// Eigen's default is column-major, whose arrays are those of the transpose in CSR. Under a total
// budget that makes no difference, so the "rows" here are Eigen's outer dimension.
Eigen::SparseMatrix<double> thin(sparsample::context &ctx, const Eigen::SparseMatrix<int> &counts,
                                 std::size_t k) {
    if (!counts.isCompressed()) throw std::invalid_argument("call makeCompressed() first");
    const std::size_t outer = counts.outerSize(), stored = counts.nonZeros();
    const auto input = sparsample::matrix::csr(
        sps_i32(counts.valuePtr(), stored), outer, counts.innerSize(),
        {counts.outerIndexPtr(), outer + 1}, {counts.innerIndexPtr(), stored});
    const auto budget = sparsample::budget::in_total(k);
    const std::size_t slots = input.sparsify_slots(budget);

    Eigen::SparseMatrix<double> kept(counts.rows(), counts.cols());
    kept.resizeNonZeros(slots);
    const sparsample::csr_out indices(
        {kept.outerIndexPtr(), outer + 1}, {kept.innerIndexPtr(), slots});
    kept.resizeNonZeros(sparsample::sparsify_matrix(
        ctx, input, budget, sparsample::scheme::min_variance, indices,
        sps_f64_out(kept.valuePtr(), slots)));
    return kept;
}

int main() {
    // Word counts are like this: most are small, and a few are very large.
    std::mt19937 engine(1);
    std::vector<Eigen::Triplet<int>> cells;
    for (int i = 0; i < 20000; i++) {
        const int row = engine() % 300, column = engine() % 500;
        cells.emplace_back(row, column, 1000 / (1 + engine() % 1000));
    }
    Eigen::SparseMatrix<int> counts(300, 500);
    counts.setFromTriplets(cells.begin(), cells.end());
    const Eigen::SparseMatrix<double> exact = counts.cast<double>();

    sparsample::context ctx(42);
    const Eigen::Index k = counts.nonZeros() / 10;
    const Eigen::SparseMatrix<double> once = thin(ctx, counts, k);
    const int repeats = 100;
    Eigen::SparseMatrix<double> mean(300, 500);
    for (int i = 0; i < repeats; i++) mean += thin(ctx, counts, k) / repeats;

    const double error = (once - exact).norm() / exact.norm();
    const double mean_error = (mean - exact).norm() / exact.norm();
    std::printf("kept %ld of %ld entries: off by %.3f, and the mean of %d by %.3f\n",
                static_cast<long>(once.nonZeros()), static_cast<long>(counts.nonZeros()), error,
                repeats, mean_error);
    // Without bias, the error falls as the square root of the repeats.
    return once.nonZeros() == k && mean_error < 1.2 * error / std::sqrt(repeats) ? 0 : 1;
}
