//! Puts tasks in an order in which each comes after those that it waits for.

/// The positions of all tasks, as near to the written order as `after` allows; or else a cycle, in which
/// each task waits for the next and the last for the first.
pub(super) fn sort(after: &[Vec<usize>]) -> Result<Vec<usize>, Vec<usize>> {
    #[derive(Clone, Copy)]
    enum Mark {
        New,
        OnPath,
        Placed,
    }
    let mut marks = vec![Mark::New; after.len()];
    let mut order = Vec::with_capacity(after.len());
    // An explicit stack, since a chain may be as long as the plan. Its bottom waits for every task.
    let everything: Vec<usize> = (0..after.len()).collect();
    let mut path = vec![(None, everything.iter())];
    while let Some((task, rest)) = path.last_mut() {
        let Some(&next) = rest.next() else {
            if let Some((task, mark)) = task.and_then(|task| Some((task, marks.get_mut(task)?))) {
                *mark = Mark::Placed;
                order.push(task);
            }
            path.pop();
            continue;
        };
        match marks.get_mut(next).zip(after.get(next)) {
            Some((mark @ Mark::New, before)) => {
                *mark = Mark::OnPath;
                path.push((Some(next), before.iter()));
            }
            Some((Mark::OnPath, _)) => {
                return Err(path
                    .iter()
                    .filter_map(|(task, _)| *task)
                    .skip_while(|task| *task != next)
                    .collect());
            }
            Some((Mark::Placed, _)) | None => {}
        }
    }
    Ok(order)
}

#[cfg(test)]
mod tests {
    use super::sort;

    #[test]
    fn moves_only_what_must_move() {
        assert_eq!(sort(&[vec![], vec![3], vec![0], vec![]]), Ok(vec![0, 3, 1, 2]));
    }

    #[test]
    fn names_the_cycle_and_not_the_way_to_it() {
        assert_eq!(sort(&[vec![1], vec![2], vec![3], vec![1]]), Err(vec![1, 2, 3]));
        assert_eq!(sort(&[vec![0]]), Err(vec![0]));
    }

    #[test]
    fn takes_a_chain_as_long_as_a_plan() {
        let after: Vec<_> = (1..100_000).map(|next| vec![next]).chain([vec![]]).collect();
        assert!(sort(&after).unwrap().into_iter().eq((0..100_000).rev()));
    }
}
