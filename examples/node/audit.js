// Picks invoices for an audit, each with a chance in proportion to its amount, and estimates from
// them how much of the ledger is wrong. The library runs off the event loop. Run it with
// `npm install && npm start`.
import assert from "node:assert/strict";
import { promisify } from "node:util";
import koffi from "koffi";

const names = { linux: "libsparsample.so.0", darwin: "libsparsample.dylib", win32: "sparsample.dll" };
const lib = koffi.load(names[process.platform]);

const SPS_F64 = 1;
const SPS_MIN_VARIANCE = 5;
const array = { data: "double *", len: "size_t", dtype: "uint32_t" };
koffi.struct("sps_buffer", array);
koffi.struct("sps_vector", { ...array, transform: "uint32_t", temperature: "double" });

const contextNew = lib.func("void *sps_context_new(uint64_t seed, uint64_t stream)");
const contextFree = lib.func("void sps_context_free(void *ctx)");
const contextLastError = lib.func("const char *sps_context_last_error(void *ctx)");
const lastError = lib.func("const char *sps_last_error()");
const sparsify = promisify(
  lib.func(
    "int32_t sps_sparsify(void *ctx, sps_vector v, size_t k, uint32_t scheme," +
      " int64_t *indices, sps_buffer values, _Out_ size_t *count)",
  ).async,
);

// At most k invoices, each with the amount that it stands for. Leave `amounts` alone meanwhile.
async function pick(amounts, k, seed) {
  // A context serves one call at a time, so calls that may overlap get one each.
  const ctx = contextNew(seed, 0);
  if (!ctx) throw new Error("out of memory");
  try {
    const [indices, values, count] = [new BigInt64Array(k), new Float64Array(k), [0]];
    const view = { data: amounts, len: amounts.length, dtype: SPS_F64, transform: 0, temperature: 1 };
    const out = { data: values, len: k, dtype: SPS_F64 };
    const status = await sparsify(ctx, view, k, SPS_MIN_VARIANCE, indices, out, count);
    // The call ran on a thread of Node's pool, and sps_last_error() is that of the calling thread.
    if (status !== 0) throw new Error(contextLastError(ctx));
    return Array.from({ length: count[0] }, (_, i) => ({
      invoice: Number(indices[i]),
      standsFor: values[i],
    }));
  } finally {
    contextFree(ctx);
  }
}

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

// A million invoices, of which a few are very large. Every tenth is wrong, as an audit would find.
const ledger = Float64Array.from({ length: 1e6 }, (_, i) => 1e7 / (1 + ((i * 7919) % 1e6)));
const isWrong = (invoice) => invoice % 10 === 3;
const total = sum(ledger);
const wrong = sum(ledger.filter((_, invoice) => isWrong(invoice)));

const k = 2000;
const picked = await pick(ledger, k, 42);
const estimate = sum(picked.filter((each) => isWrong(each.invoice)).map((each) => each.standsFor));
console.log(`wrong: ${wrong.toFixed(0)}; estimated from ${k} invoices: ${estimate.toFixed(0)}`);

assert.equal(new Set(picked.map((each) => each.invoice)).size, k);
assert.ok(Math.abs(sum(picked.map((each) => each.standsFor)) / total - 1) < 1e-9);
// The largest is certain to be picked, and stands for itself alone.
assert.equal(picked.find((each) => each.invoice === 0).standsFor, ledger[0]);
// No uncertain invoice stands for more than total / k, which bounds the variance.
assert.ok(Math.abs(estimate - wrong) < 6 * Math.sqrt((wrong * total) / k));

// Two calls fail at once. Each gets its own message, and this thread has none.
await Promise.all([
  assert.rejects(pick(Float64Array.of(1, NaN, 3), 1, 1), /\[1\] is NaN/),
  assert.rejects(pick(Float64Array.of(1, 2, Infinity), 1, 2), /\[2\] is infinite/),
]);
assert.equal(lastError(), "");
console.log("bad input is an error, whose message only the context has");
