//! One node's answers to single moves, for the rules that a network of honest nodes seldom or never puts to the test.

use crate::{
    model::{
        Epoch, NodeId, Stage,
        moves::{FragmentId, Move, Rank, RootRequest, Switch, TreeVersion},
    },
    service::{Effects, Pointers, Target},
};

const OWN: NodeId = NodeId(5);
const PARENT: NodeId = NodeId(1);
const CHILD: NodeId = NodeId(2);
const SPARE: NodeId = NodeId(3);
const TREE: TreeVersion = (Epoch(7), Stage::Final);

fn fragment(epoch: u64) -> FragmentId {
    FragmentId { epoch: Epoch(epoch), serial: 0, origin: (PARENT, 0) }
}

/// The rank that an attempt to switch to [`TREE`] gives a fragment.
fn switched(epoch: u64, attempt: u32) -> Rank {
    Rank { fragment: fragment(epoch), switch: Some(Switch { tree: TREE, attempt }) }
}

fn target(parent: Option<NodeId>, children: &[NodeId]) -> Target {
    Target { tree: TREE, parent, children: children.to_vec(), is_due: true }
}

fn hear(node: &mut Pointers, peer: NodeId, message: Move) -> Effects {
    node.handle_move(peer, message);
    node.advance();
    node.take_effects()
}

fn open(node: &Pointers) -> Vec<NodeId> {
    node.open().collect()
}

/// A node in the fragment of epoch 3, with a parent, a child and a spare link.
fn node() -> Pointers {
    let mut node = Pointers::new(OWN, 0);
    for peer in [PARENT, CHILD, SPARE] {
        node.handle_link_up(peer, false);
    }
    hear(&mut node, PARENT, Move::Fragment(fragment(3)));
    hear(&mut node, CHILD, Move::Join { is_mend: true });
    assert_eq!(open(&node), [PARENT, CHILD]);
    node
}

#[test]
fn a_mend_takes_a_degraded_link_only_once_the_agreed_tree_does() {
    let mut node = node();
    node.handle_link_up(SPARE, true);
    node.handle_link_down(PARENT, Epoch(4));
    hear(&mut node, SPARE, Move::Fragment(fragment(5)));
    assert_eq!(open(&node), [CHILD]);
    node.switch_to(target(Some(CHILD), &[]));
    assert_eq!(open(&node), [CHILD]);
    node.switch_to(Target { tree: (Epoch(8), Stage::Final), ..target(Some(SPARE), &[CHILD]) });
    assert_eq!(open(&node), [CHILD, SPARE]);
}

#[test]
fn a_fragment_that_is_cut_off_always_gets_a_greater_id() {
    let id_after = |parents: FragmentId, epoch: u64| {
        let mut node = node();
        hear(&mut node, PARENT, Move::Fragment(parents));
        node.handle_link_down(PARENT, Epoch(epoch));
        let FragmentId { epoch, serial, origin } = node.rank().fragment;
        assert_eq!(origin, (OWN, 0));
        (epoch.0, serial)
    };
    assert_eq!(id_after(fragment(4), 6), (6, 0));
    assert_eq!(id_after(fragment(4), 4), (4, 1));
    assert_eq!(id_after(fragment(4), 2), (4, 1));
    assert_eq!(id_after(FragmentId { serial: u32::MAX, ..fragment(4) }, 4), (5, 0));
}

#[test]
fn an_offer_is_taken_only_from_the_new_parent_for_the_target_and_within_the_fragment() {
    let of_another_tree =
        Rank { switch: Some(Switch { tree: (Epoch(8), Stage::Final), attempt: 0 }), ..switched(3, 0) };
    for (parent, offer) in
        [(CHILD, switched(3, 0)), (SPARE, of_another_tree), (SPARE, switched(2, 0)), (SPARE, switched(4, 0))]
    {
        let mut node = node();
        node.switch_to(target(Some(parent), &[]));
        node.take_effects();
        assert_eq!(hear(&mut node, SPARE, Move::Offer(offer)).moves, [(SPARE, Move::Decline)], "{offer:?}");
        assert_eq!((open(&node), node.rank().switch), (vec![PARENT, CHILD], None));
    }

    let mut node = node();
    node.switch_to(target(Some(SPARE), &[CHILD]));
    node.take_effects();
    let effects = hear(&mut node, SPARE, Move::Offer(switched(3, 0)));
    assert_eq!(effects.moves, [(PARENT, Move::Leave), (SPARE, Move::Join { is_mend: false })]);
    assert!(effects.must_flush && node.is_on_target());
}

#[test]
fn an_offer_must_raise_the_rank_because_a_node_of_equal_rank_may_be_below() {
    let mut node = node();
    node.handle_link_down(SPARE, Epoch(4));
    node.handle_link_up(SPARE, false);
    hear(&mut node, PARENT, Move::GrantRoot { rank: switched(3, 1), seen: 1 });
    node.switch_to(target(Some(SPARE), &[]));
    node.take_effects();
    for attempt in [0, 1] {
        assert_eq!(hear(&mut node, SPARE, Move::Offer(switched(3, attempt))).moves, [(SPARE, Move::Decline)]);
    }
    hear(&mut node, SPARE, Move::Offer(switched(3, 2)));
    assert_eq!(open(&node), [PARENT, CHILD, SPARE]);
}

#[test]
fn a_switch_flushes_up_to_the_root_and_a_mend_flushes_everywhere() {
    for (peer, message) in [(SPARE, Move::Join { is_mend: false }), (CHILD, Move::Leave), (CHILD, Move::FlushToRoot)] {
        let expected = Effects { moves: vec![(PARENT, Move::FlushToRoot)], must_flush: true, ..Effects::default() };
        assert_eq!(hear(&mut node(), peer, message), expected, "{message:?}");
    }
    let expected = Effects { moves: vec![], must_flush: true, hosts_moved_behind: vec![SPARE], ..Effects::default() };
    assert_eq!(hear(&mut node(), SPARE, Move::Join { is_mend: true }), expected);
    assert_eq!(hear(&mut node(), PARENT, Move::FlushToRoot).hosts_moved_behind, [PARENT]);
}

#[test]
fn a_child_whose_leave_may_be_lost_with_its_link_causes_a_flush_up_to_the_root() {
    let after_asking_for = |tree: TreeVersion| {
        let mut node = node();
        hear(&mut node, CHILD, Move::Ask { fragment: fragment(3), tree, seen: 0 });
        node.handle_link_down(CHILD, Epoch(8));
        node.take_effects()
    };
    let flush = Effects { moves: vec![(PARENT, Move::FlushToRoot)], must_flush: true, ..Effects::default() };
    assert_eq!(after_asking_for((Epoch(6), Stage::Final)), flush);
    assert_eq!(after_asking_for((Epoch(7), Stage::Interim)), flush);

    // This child has stayed, but a bridge further down may have moved.
    assert_eq!(after_asking_for(TREE), flush);
}

#[test]
fn moves_that_do_not_fit_the_neighbours_role_change_nothing() {
    let request = Move::RequestRoot(RootRequest { fragment: fragment(9), switch: None });
    let grant = Move::GrantRoot { rank: switched(9, 0), seen: 0 };
    for (peer, message) in
        [(PARENT, Move::Join { is_mend: true }), (SPARE, request), (SPARE, grant), (CHILD, Move::Decline)]
    {
        let mut node = node();
        assert_eq!(hear(&mut node, peer, message), Effects::default(), "{message:?}");
        assert_eq!((open(&node), node.rank().fragment), (vec![PARENT, CHILD], fragment(3)));
    }
}

/// The model check counts on this, when it leaves such moves out.
#[test]
fn a_move_about_a_lesser_fragment_leaves_no_trace() {
    for message in [
        Move::Fragment(fragment(2)),
        Move::RequestRoot(RootRequest { fragment: fragment(2), switch: Some(TREE) }),
        Move::Ask { fragment: fragment(2), tree: TREE, seen: 0 },
    ] {
        let mut hearer = node();
        hear(&mut hearer, CHILD, message);
        assert_eq!(hearer, node(), "{message:?}");
    }
}

#[test]
fn the_moves_for_a_link_that_has_gone_down_are_dropped_and_the_others_kept() {
    let mut node = node();
    node.handle_move(PARENT, Move::Fragment(fragment(4)));
    node.advance();
    node.handle_link_down(SPARE, Epoch(5));
    assert_eq!(node.take_effects().moves, [(CHILD, Move::Fragment(fragment(4)))]);
}

#[test]
fn the_new_root_begins_a_further_attempt_only_at_the_same_tree_and_yields_only_to_a_greater_request() {
    let earlier_tree = Rank { switch: Some(Switch { tree: (Epoch(6), Stage::Final), attempt: 4 }), ..switched(3, 0) };
    for (former_roots, attempt) in [(earlier_tree, 0), (switched(3, 4), 5)] {
        let mut node = node();
        node.switch_to(target(None, &[PARENT, CHILD]));
        hear(&mut node, CHILD, Move::RequestRoot(RootRequest { fragment: fragment(3), switch: Some(TREE) }));
        hear(&mut node, PARENT, Move::GrantRoot { rank: former_roots, seen: 1 });
        assert_eq!(node.rank(), switched(3, attempt));
    }
}
