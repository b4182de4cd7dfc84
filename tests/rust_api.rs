//! The safe Rust interface, whose outputs are slices that may be too short.

use sparsample::{
    Bias, Budget, Context, CsrOut, Decoding, ErrorKind, Graph, Matrix, Reservoir, Result, Scheme,
    Tree,
};

const SCHEMES: [Scheme; 7] = [
    Scheme::Uniform,
    Scheme::WithReplacement,
    Scheme::WithoutReplacement,
    Scheme::Stratified,
    Scheme::MinVariance,
    Scheme::Systematic,
    Scheme::TopK,
];

const WEIGHTS: [f64; 16] = [3., 1., 4., 1., 5., 9., 2., 6., 5., 3., 5., 8., 9., 7., 9., 3.];

fn square() -> Matrix<'static> {
    Matrix::dense(&WEIGHTS, 4, 4).unwrap()
}

fn integers(len: usize) -> Vec<i64> {
    vec![0; len]
}

fn floats(len: usize) -> Vec<f64> {
    vec![0.0; len]
}

/// `call` makes outputs of the lengths that it is given. It works with `slots` and with more. With less
/// in any one output it fails, says how many are needed, and leaves the generator alone.
#[track_caller]
fn needs<const N: usize, T>(
    slots: [usize; N],
    mut call: impl FnMut(&mut Context, [usize; N]) -> Result<T>,
) {
    let mut ctx = Context::new(1, 0);
    for output in 0..N {
        for len in [0, slots[output] - 1] {
            let mut lens = slots;
            lens[output] = len;
            let Err(error) = call(&mut ctx, lens) else { panic!("{lens:?} slots were accepted") };
            assert_eq!(error.kind(), ErrorKind::Capacity, "{error}");
            assert!(error.to_string().ends_with(&format!("needs {}", slots[output])), "{error}");
            assert_eq!(ctx.state(), Context::new(1, 0).state());
        }
    }
    call(&mut ctx, slots).unwrap();
    call(&mut ctx, slots.map(|len| len + 9)).unwrap();
}

#[test]
fn the_verbs_on_a_vector_refuse_short_outputs() {
    for (scheme, k) in SCHEMES.into_iter().flat_map(|scheme| [1, 5, 70].map(|k| (scheme, k))) {
        let is_distinct =
            matches!(scheme, Scheme::WithoutReplacement | Scheme::MinVariance | Scheme::TopK);
        let draws = if is_distinct { k.min(16) } else { k };
        needs([draws], |ctx, [a]| ctx.sample(&WEIGHTS, k, scheme, &mut integers(a)));
        needs([k.min(16); 2], |ctx, [a, b]| {
            ctx.sparsify(&WEIGHTS, k, scheme, &mut integers(a), &mut floats(b))
        });
        needs([16], |ctx, [a]| ctx.inclusion(&WEIGHTS, k, scheme, &mut floats(a)));
        let tree = Tree::new(&WEIGHTS).unwrap();
        needs([draws], |ctx, [a]| tree.sample(ctx, k, scheme, &mut integers(a)));
    }
}

#[test]
fn the_verbs_on_groups_refuse_short_outputs() {
    needs([6, 6], |ctx, [a, b]| {
        ctx.sparsify_groups(&WEIGHTS, 3, 8, &mut vec![0; a], &mut floats(b))
    });
    needs([6, 6], |ctx, [a, b]| ctx.prune_groups(&WEIGHTS, 3, 8, &mut vec![0; a], &mut floats(b)));
    needs([2, 6], |ctx, [a, b]| ctx.sparsify_2_4(&WEIGHTS[..12], &mut vec![0; a], &mut floats(b)));
    needs([2, 6], |ctx, [a, b]| ctx.prune_2_4(&WEIGHTS[..12], &mut vec![0; a], &mut floats(b)));
}

#[test]
fn the_verbs_on_a_matrix_refuse_short_outputs() {
    for scheme in SCHEMES {
        needs([5, 8], |ctx, [a, b]| {
            ctx.sample_rows(square(), 2, scheme, &mut integers(a), &mut integers(b))
        });
        needs([5, 8, 8], |ctx, [a, b, c]| {
            ctx.sparsify_rows(
                square(),
                2,
                scheme,
                &mut integers(a),
                &mut integers(b),
                &mut floats(c),
            )
        });
        let matrix = square().select_rows(&[3, 0, 3]);
        for budget in [Budget::PerRow(2), Budget::ByRow(&[4, 0, 2]), Budget::InTotal(6)] {
            needs([4, 6, 6], |ctx, [a, b, c]| {
                let (mut offsets, mut columns, mut entries) = (vec![0; a], vec![0; b], integers(c));
                let out = CsrOut::csr32(&mut offsets, &mut columns).with_entries(&mut entries);
                ctx.sample_matrix(matrix, budget, scheme, out)
            });
            needs([4, 6, 6, 6], |ctx, [a, b, c, d]| {
                let (mut offsets, mut columns, mut entries) =
                    (integers(a), integers(b), integers(c));
                let out = CsrOut::csr64(&mut offsets, &mut columns).with_entries(&mut entries);
                ctx.sparsify_matrix(matrix, budget, scheme, out, &mut floats(d))
            });
        }
    }
    needs([4, 4], |ctx, [a, b]| {
        ctx.summary_rows(square(), Some(&mut floats(a)), Some(&mut floats(b)))
    });
}

#[test]
fn decoding_refuses_short_outputs() {
    let rule = Decoding::default();
    needs([4, 4], |ctx, [a, b]| {
        ctx.sample_tokens(square(), &[rule], &mut integers(a), Some(&mut floats(b)))
    });
    needs([3], |ctx, [a]| ctx.token_candidates(&WEIGHTS, &rule, &mut [0; 3], Some(&mut floats(a))));
}

#[test]
fn a_tree_refuses_short_outputs_and_keeps_its_weights() {
    let tree = Tree::new(&WEIGHTS).unwrap();
    needs([3], |_, [a]| tree.get_many(&[0, 5, 5], &mut floats(a)));
    needs([9], |_, [a]| tree.find_many(&[7.0; 9], &mut integers(a)));
    needs([tree.saved_len()], |_, [a]| tree.save(&mut vec![0; a]));
    needs([5], |ctx, [a]| {
        let mut copy = tree.try_clone()?;
        copy.take(ctx, 5, &mut integers(a)).inspect_err(|_| assert_eq!(copy.weights(), WEIGHTS))
    });
}

#[test]
fn a_reservoir_refuses_short_outputs() {
    for scheme in [Scheme::WithoutReplacement, Scheme::MinVariance] {
        let mut reservoir = Reservoir::new(5, scheme).unwrap();
        reservoir.push(&mut Context::new(2, 0), 0, &WEIGHTS).unwrap();
        needs([5, 5], |_, [a, b]| reservoir.get(&mut integers(a), Some(&mut floats(b))));
        needs([reservoir.saved_len()], |_, [a]| reservoir.save(&mut vec![0; a]));
    }
}

#[test]
fn a_graph_refuses_short_outputs() {
    let graph = Graph::new(square()).unwrap();
    needs([6, 6], |ctx, [a, b]| {
        graph.sample(ctx, &[3, 0], 3, &mut integers(a), Some(&mut integers(b)))
    });
    for bias in [Bias::NONE, Bias::new(0.5, 2.0).unwrap()] {
        needs([8, 6], |ctx, [a, b]| {
            graph.walk(ctx, &[3, 0], 3, bias, &mut integers(a), Some(&mut integers(b)))
        });
    }
}

#[test]
fn a_count_of_slots_that_would_wrap_is_refused() {
    let (mut ctx, graph, huge) =
        (Context::new(3, 0), Graph::new(square()).unwrap(), usize::MAX / 2 + 1);
    let (scheme, mut out) = (Scheme::WithReplacement, [0; 8]);
    let errors = [
        ctx.sample(&WEIGHTS, usize::MAX, scheme, &mut out).map(drop),
        ctx.sample_rows(square(), huge, scheme, &mut [0; 5], &mut out),
        graph.sample(&mut ctx, &[0, 1], huge, &mut out, None),
        graph.walk(&mut ctx, &[0, 1], usize::MAX, Bias::NONE, &mut out, None),
    ];
    assert_eq!(errors.map(|result| result.unwrap_err().kind()), [ErrorKind::Capacity; 4]);
}

#[test]
fn inputs_of_different_lengths_are_refused() {
    let (mut tree, rules) = (Tree::new(&WEIGHTS).unwrap(), [Decoding::default(); 3]);
    let errors = [
        tree.set_many(&[0, 1], &[1.0]),
        tree.set_many(&[0], &[1.0, 2.0]),
        Matrix::dense(&WEIGHTS, 5, 4).map(drop),
        Matrix::csr32(&WEIGHTS, 4, &[0, 16], Some(&[0; 15])).map(drop),
        square().sample_slots(Budget::ByRow(&[1; 3]), Scheme::Uniform).map(drop),
        Context::new(4, 0).sample_tokens(square(), &rules, &mut [0; 4], None),
    ];
    assert_eq!(errors.map(|result| result.unwrap_err().kind()), [ErrorKind::Argument; 6]);
    assert_eq!(tree.weights(), WEIGHTS);
}
