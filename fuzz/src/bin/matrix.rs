//! A matrix view of any shape is refused, or read as a naive reader would read it.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Arbitrary};
use sparsample::*;
use sparsample_fuzz::*;

/// Mostly small, sometimes about to overflow.
#[derive(Arbitrary, Clone, Copy, Debug)]
enum Size {
    Small(u8),
    Near { bit: u8, step: i8 },
}

impl Size {
    fn get(self) -> usize {
        match self {
            Self::Small(size) => size.into(),
            Self::Near { bit, step } => (2usize << (bit % 64)).wrapping_add_signed(step.into()),
        }
    }
}

#[derive(Arbitrary, Debug)]
struct Input {
    codes: [u8; 4],
    budget: Budget,
    cols: Size,
    layout: Layout,
    selected: Option<Vec<i8>>,
    temperature: Option<Number>,
    runs: Runs,
}

#[derive(Arbitrary, Debug)]
enum Layout {
    Strided {
        rows: u8,
        strides: [Size; 2],
    },
    /// Offsets are sums of steps. The last column is `stray`, and the others their own position.
    Csr {
        wide: bool,
        first: i8,
        steps: Vec<i8>,
        stray: Option<Size>,
    },
}

/// The numbers of each row and the index that each is returned as; `None` if the view is unsound.
type Rows = Option<Vec<(Vec<f64>, Vec<i64>)>>;

fn check(input: &Typed, matrix: sps_matrix, rows: &Rows, len: usize, [seed, code, k]: [u8; 3]) {
    let (ctx, scheme, k) = (RawContext::new(seed), scheme(code), 1 + usize::from(k));
    let reading = input.reading;
    let (mut offsets, mut indices) = (vec![0; len + 1], vec![0; len * k]);
    let mut values = vec![0.0; len * k];
    for signed in [false, true] {
        let (starts, drawn) = (offsets.as_mut_ptr(), indices.as_mut_ptr());
        let out = sps_f64_out(values.as_mut_ptr(), values.len());
        let status = match signed {
            false => unsafe { sps_sample_rows(ctx.0, matrix, k, scheme, starts, drawn) },
            true => unsafe { sps_sparsify_rows(ctx.0, matrix, k, scheme, starts, drawn, out) },
        };
        let Some(rows) = rows else {
            expect(status, &[SPS_ERR_ARGUMENT, SPS_ERR_INDEX, SPS_ERR_VALUE, SPS_ERR_OVERFLOW]);
            continue;
        };
        let valid =
            rows.iter().flat_map(|row| &row.0).all(|&number| reading.allows(number, signed));
        // A shape may be refused for rows that were not selected.
        let allowed =
            [if valid { SPS_OK } else { SPS_ERR_VALUE }, SPS_ERR_ARGUMENT, SPS_ERR_OVERFLOW];
        if !expect(status, &allowed) {
            continue;
        }
        for ((numbers, columns), ends) in rows.iter().zip(offsets.windows(2)) {
            let range = ends[0] as usize..ends[1] as usize;
            let position = |column| columns.binary_search(column).map(|at| at as i64);
            if columns.is_sorted_by(|a, b| a < b) {
                let drawn =
                    Vec::from_iter(indices[range.clone()].iter().map(|i| position(i).unwrap()));
                match signed {
                    false => reading.check_draws(numbers, k, scheme, &drawn),
                    true => reading.check_estimate(numbers, k, scheme, (&drawn, &values[range])),
                }
            } else {
                assert!(indices[range].iter().all(|index| columns.contains(index)));
            }
        }
    }
}

#[derive(Arbitrary, Debug)]
enum Budget {
    /// Repeated as often as there are rows.
    ByRow([u8; 3]),
    InTotal(u8),
}

/// With 32-bit results and their entries. The numbers behind those entries are a sample of each
/// row, or of all the rows laid end to end.
fn check_budget(
    input: &Typed,
    matrix: sps_matrix,
    rows: &[(Vec<f64>, Vec<i64>)],
    budget: &Budget,
    [seed, code, signed]: [u8; 3],
) {
    let (ctx, scheme, signed) = (RawContext::new(seed), scheme(code), signed % 2 == 1);
    let each: Vec<i64>;
    let limit = match *budget {
        Budget::ByRow(ks) => {
            each = (0..rows.len()).map(|row| ks[row % 3].into()).collect();
            sps_by_row(each.as_ptr(), each.len())
        }
        Budget::InTotal(k) => {
            each = vec![k.into()];
            sps_in_total(k.into())
        }
    };
    let capacity = each.iter().sum::<i64>() as usize;
    let (mut offsets, mut columns) = (vec![0; rows.len() + 1], vec![0; capacity]);
    let (mut entries, mut values) = (vec![0; capacity], vec![0.0; capacity]);
    let mut out = sps_csr32_out(offsets.as_mut_ptr(), columns.as_mut_ptr(), capacity);
    out.entries = entries.as_mut_ptr();
    let kept = sps_f64_out(values.as_mut_ptr(), capacity);
    let status = match signed {
        false => unsafe { sps_sample_matrix(ctx.0, matrix, limit, scheme, out) },
        true => unsafe { sps_sparsify_matrix(ctx.0, matrix, limit, scheme, out, kept) },
    };
    let reading = input.reading;
    let all = Vec::from_iter(rows.iter().flat_map(|row| &row.0).copied());
    let valid = all.iter().all(|&number| reading.allows(number, signed));
    if !expect(
        status,
        &[if valid { SPS_OK } else { SPS_ERR_VALUE }, SPS_ERR_ARGUMENT, SPS_ERR_OVERFLOW],
    ) {
        return;
    }
    if !rows.iter().all(|(_, stored)| stored.is_sorted_by(|a, b| a < b)) {
        return;
    }

    let check = |numbers: &[f64], k: i64, drawn: &[i64], values: &[f64]| match signed {
        false => reading.check_draws(numbers, k as usize, scheme, drawn),
        true => reading.check_estimate(numbers, k as usize, scheme, (drawn, values)),
    };
    let (mut end_to_end, mut before) = (Vec::new(), 0);
    for (row, (numbers, stored)) in rows.iter().enumerate() {
        let range = offsets[row] as usize..offsets[row + 1] as usize;
        let position = |&column: &i32| stored.binary_search(&column.into()).unwrap() as i64;
        let drawn = Vec::from_iter(columns[range.clone()].iter().map(position));
        for (&at, &entry) in drawn.iter().zip(&entries[range.clone()]) {
            assert_eq!(input.numbers[entry as usize], numbers[at as usize]);
        }
        if let Budget::ByRow(_) = budget {
            check(numbers, each[row], &drawn, &values[range]);
        }
        end_to_end.extend(drawn.iter().map(|at| at + before));
        before += numbers.len() as i64;
    }
    if let Budget::ByRow(_) = budget {
        return;
    }
    if !reading.is_softmax() {
        // Grouping by row has undone the order by weight.
        if scheme == SPS_TOP_K && !signed {
            let ranking = reading.ranking(&all);
            end_to_end.sort_by_key(|at| ranking.iter().position(|ranked| ranked == at));
        }
        check(&all, each[0], &end_to_end, &values[..end_to_end.len()]);
    } else if !signed {
        // Each row has a softmax of its own, which the model of one vector cannot express.
        check_sample(&reading.drawable(&all), capacity, scheme, &end_to_end);
    } else {
        // No estimate is worth more than all the rows, or under SPS_UNIFORM all the entries.
        let most = 1.001 * if scheme == SPS_UNIFORM { all.len() } else { rows.len() } as f64;
        let sum: f64 = values[..end_to_end.len()].iter().sum();
        assert!(
            sum >= 0.0 && (sum <= most || scheme == SPS_WITHOUT_REPLACEMENT && sum <= 2.0 * most)
        );
        assert!(end_to_end.iter().all(|&at| !reading.is_zero(all[at as usize])));
    }
}

/// The summary of each row is that of its numbers as a vector.
fn check_summaries(input: &Typed, matrix: sps_matrix, rows: &[(Vec<f64>, Vec<i64>)]) {
    let (ctx, mut logs, mut sizes) =
        (RawContext::new(0), vec![0.0; rows.len()], vec![0.0; rows.len()]);
    let status = unsafe { sps_summary_rows(ctx.0, matrix, logs.as_mut_ptr(), sizes.as_mut_ptr()) };
    let valid = rows.iter().flat_map(|row| &row.0).all(|&x| input.reading.allows(x, false));
    if !expect(status, &[if valid { SPS_OK } else { SPS_ERR_VALUE }, SPS_ERR_ARGUMENT]) {
        return;
    }
    for ((numbers, _), seen) in rows.iter().zip(logs.into_iter().zip(sizes)) {
        let view = sps_vector {
            data: numbers.as_ptr().cast(),
            len: numbers.len(),
            dtype: SPS_F64,
            ..input.view
        };
        let mut due = (0.0, 0.0);
        ok(unsafe { sps_summary(ctx.0, view, &mut due.0, &mut due.1) });
        let is_near = |x: f64, y: f64| x == y || (x - y).abs() <= 1e-6 * (1.0 + y.abs());
        assert!(is_near(seen.0, due.0) && is_near(seen.1, due.1), "{seen:?} {due:?}");
    }
}

libfuzzer_sys::fuzz_target!(|input: Input| {
    let Input { codes: [dtype, codes @ ..], budget, cols, layout, selected, temperature, runs } =
        input;
    let (input, cols) = (Typed::new(&runs, dtype, temperature), cols.get());
    let (numbers, view) = (&input.numbers, input.view);
    let (mut offsets, mut columns) = (Vec::new(), Vec::new());
    let narrow: [Vec<i32>; 2];

    let (matrix, row): (_, Box<dyn Fn(usize) -> Option<_>>) = match layout {
        // With a zero stride, a row of any length is sound, and takes that long to read.
        Layout::Strided { strides: [_, step], .. } if step.get() == 0 && cols > 1000 => return,
        Layout::Strided { rows, strides } => {
            let [down, across] = strides.map(Size::get);
            let row = move |row: usize| {
                let at = |col: usize| row.checked_mul(down)?.checked_add(col.checked_mul(across)?);
                (0..cols).map(|col| Some((*numbers.get(at(col)?)?, col as i64))).collect()
            };
            (sps_strided(view, rows.into(), cols, down, across), Box::new(row))
        }
        Layout::Csr { wide, first, steps, stray } => {
            offsets.push(i64::from(first));
            steps.iter().for_each(|&step| offsets.push(offsets.last().unwrap() + i64::from(step)));
            if let Some(stray) = stray.map(|stray| stray.get() as i64) {
                columns.extend(0..numbers.len() as i64);
                columns
                    .last_mut()
                    .into_iter()
                    .for_each(|last| *last = if wide { stray } else { i64::from(stray as i32) });
            }
            narrow = [&offsets, &columns].map(|wide| wide.iter().map(|&x| x as i32).collect());
            let mut matrix = match wide {
                true => sps_csr64(view, steps.len(), cols, offsets.as_ptr(), columns.as_ptr()),
                false => sps_csr32(view, steps.len(), cols, narrow[0].as_ptr(), narrow[1].as_ptr()),
            };
            if stray.is_none() {
                matrix.columns = std::ptr::null();
            }
            let row = |row: usize| {
                let range = offsets[row] as usize..offsets[row + 1] as usize;
                let numbers = numbers.get(range.clone())?.to_vec();
                let Some(columns) = columns.get(range).filter(|found| !found.is_empty()) else {
                    return Some((numbers.clone(), Vec::from_iter(0..numbers.len() as i64)));
                };
                let inside = columns.iter().all(|&column| column >= 0 && (column as usize) < cols);
                inside.then(|| (numbers, columns.to_vec()))
            };
            (matrix, Box::new(row))
        }
    };

    let picked = selected.map(|rows| Vec::from_iter(rows.into_iter().map(i64::from)));
    let all = Vec::from_iter(0..matrix.rows as i64);
    let wanted = picked.as_ref().unwrap_or(&all);
    let rows = wanted.iter().map(|at| all.contains(at).then(|| row(*at as usize))?).collect();
    let matrix =
        picked.as_ref().map_or(matrix, |rows| sps_select_rows(matrix, rows.as_ptr(), rows.len()));
    check(&input, matrix, &rows, wanted.len(), codes);
    if let Some(rows) = rows {
        check_budget(&input, matrix, &rows, &budget, codes);
        check_summaries(&input, matrix, &rows);
    }
});
