//! The committer against the layout of the media.

use crate::engine::Engine;
use crate::format::layout::{Layout, Node};
use crate::rtl::memory::committer::Committer;
use crate::testkit::contract::{Access, Dice, Dram, Mood, Offer, Patience, noise, running};
use crate::units::Epoch;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// The maps of the last commit, and what has been written since.
struct Maps {
    layout: Layout,
    /// Recovery found noise, made from this.
    salt: u64,
    /// The words that commits have changed, by the first node that each describes over 32.
    changed: FxHashMap<u64, u64>,
    written: BTreeSet<Node>,
}

impl Maps {
    fn word(&self, piece: u64) -> u64 {
        self.changed
            .get(&piece)
            .copied()
            .unwrap_or(noise(self.salt ^ piece))
    }

    /// Whether a node is present, and its slot.
    fn bits(&self, node: Node) -> [bool; 2] {
        [0, 32].map(|half| self.word(node.0 / 32) >> (half + node.0 % 32) & 1 == 1)
    }

    /// The spare slot, whether the page is present, and its newest slot.
    fn ask(&mut self, page: u64) -> [bool; 3] {
        let ([present, slot], again) = (self.bits(Node(page)), self.written.contains(&Node(page)));
        let path = std::iter::successors(Some(Node(page)), |&node| Some(self.layout.parent(node)));
        self.written
            .extend(path.take(self.layout.levels() as usize));
        [!slot, present || again, slot != again]
    }

    fn touched(&self) -> impl Iterator<Item = &Node> {
        self.written.range(Node(self.layout.pages())..)
    }

    /// The words of each block that the commit writes.
    fn commit(&mut self, epoch: u64) -> BTreeMap<u64, VecDeque<u64>> {
        let spare = |node: &Node| node.block(!self.bits(*node)[1]);
        let mut blocks: Vec<_> = self.touched().map(spare).collect();
        blocks.push(self.layout.top().block(epoch % 2 == 1));
        for Node(node) in std::mem::take(&mut self.written) {
            let word = (self.word(node / 32) | 1 << (node % 32)) ^ 1 << (32 + node % 32);
            self.changed.insert(node / 32, word);
        }
        let words = |block: u64| {
            let first = (Node::of_block(block).0 - self.layout.pages()) * 32;
            (
                block,
                (first..first + 32).map(|piece| self.word(piece)).collect(),
            )
        };
        let root = self.layout.root_block(Epoch(epoch));
        let root = root.as_chunks().0.iter().copied().map(u64::from_le_bytes);
        let root = (self.layout.root().block(epoch % 2 == 1), root.collect());
        blocks.into_iter().map(words).chain([root]).collect()
    }
}

/// Runs from a reset, and returns how many commits ended.
fn live(committer: &mut Engine, layout: Layout, dice: &mut Dice) -> u64 {
    let (salt, base) = (dice.bits(64), layout.maps_base());
    let list = base + 2 * layout.list_piece();
    let mut dram = Dram::new(base..layout.tables_base(), move |address| {
        match address % 2 {
            0 if address < list => noise(salt ^ ((address - base) / 2)),
            _ => 0,
        }
    });
    let (changed, written) = Default::default();
    let mut maps = Maps {
        layout,
        salt,
        changed,
        written,
    };
    let count = dice.pick(&[2, 8, 30]);
    let pages = dice.neighbours(count, layout.pages().ilog2());
    let (mut epoch, mut commits) = (dice.bits(32).min(u64::from(u32::MAX) - 1000), 0);
    let (mut drained, mut committed, mut rooting) = (false, false, false);
    let (mut question, mut page_word) = (None, None);
    let (mut due, mut sending) = (BTreeMap::new(), None);
    // The address of the piece that each of the cache's places last saw.
    let mut cached = [0; 64];
    let (mut in_flight, mut quiet_from) = (0, dice.below(600));
    let (mut moods, mut offer) = (<[Mood; 4]>::default(), Offer::default());
    let (mut answer, mut progress) = (Patience::default(), Patience::default());
    for now in 0..9000 {
        let [asks, sends, ready, persists] = moods.each_mut().map(|mood| mood.acts(dice));
        if now < quiet_from {
            question = question.or(asks.then(|| dice.pick(&pages)));
            let word = [dice.below(2 * layout.pages()), dice.bits(64), dice.bits(1)];
            page_word = page_word.or((sends && now + 200 < quiet_from).then_some(word));
        } else if drained == committed
            && question.is_none()
            && page_word.is_none()
            && in_flight == 0
        {
            (drained, epoch) = (!drained, epoch + 1);
            due = maps.commit(epoch);
        }
        let (open, durable) = (
            drained != committed,
            in_flight > 0 && persists && dice.one_in(3),
        );
        let junk = [dice.below(2 * layout.pages()), dice.bits(64), dice.bits(1)];
        let [block, data, last] = page_word.unwrap_or(junk);
        committer.drive(&[
            ("drained", drained.into()),
            ("epoch_number", if open { epoch } else { dice.bits(32) }),
            ("slot.valid", question.is_some().into()),
            ("slot.page", question.unwrap_or(junk[0] / 2)),
            ("pages.valid", page_word.is_some().into()),
            ("pages.block", block),
            ("pages.data", data),
            ("pages.last", last),
            ("nvm_write.ready", ready.into()),
            ("nvm_write.durable", durable.into()),
        ]);
        dram.drive(committer, dice);
        committer.settle();
        let read = |name| committer.read(name);
        let is = |name| committer.is(name);

        match dram.watch(committer) {
            Some(Access::Write { address, .. }) => cached[address as usize / 2 % 64] = address & !1,
            Some(Access::Read { address, words }) => {
                assert_eq!(
                    words,
                    if open && address < list && words > 2 {
                        64
                    } else {
                        2
                    }
                );
                assert!(
                    words > 2 || cached[address as usize / 2 % 64] != address,
                    "it is cached"
                );
                assert!(
                    words > 2 || sending.is_none(),
                    "a map block is fetched whole"
                );
                for address in (address..address + words).step_by(2) {
                    cached[address as usize / 2 % 64] = address;
                }
            }
            None => {}
        }
        answer.wait(question.is_some() && !is("slot.ready"), dram.hinders, 100);
        if is("slot.ready") {
            assert_eq!(read("touched"), maps.touched().count() as u64);
            let expected = maps.ask(question.take().expect("nothing was asked"));
            assert_eq!(
                ["slot.spare", "slot.present", "slot.newest"].map(is),
                expected
            );
        }

        let word = is("nvm_write.valid")
            .then(|| ["nvm_write.block", "nvm_write.data", "nvm_write.last"].map(read));
        offer.watch(word, ready);
        assert_eq!(is("pages.durable"), durable && !open);
        if !open {
            assert_eq!(word, page_word.filter(|_| in_flight < 32));
            assert_eq!(is("pages.ready"), ready && in_flight < 32);
            page_word.take_if(|_| is("pages.ready"));
        } else if let Some([block, data, last]) = word {
            let (node, rest) = (Node::of_block(block), due.len() as u64 - 1);
            assert_eq!(*sending.get_or_insert(block), block);
            assert_eq!(
                [node == layout.root(), node == layout.top()],
                [rest == 0, rest == 1]
            );
            assert!(
                in_flight < if rest == 0 { 1 } else { 32 },
                "a write passed the fence"
            );
            assert_eq!(
                (read("touched"), is("pages.ready")),
                (rest.saturating_sub(2), false)
            );
            rooting = rest == 0;
            let words = due.get_mut(&block).expect("the block is not due");
            assert_eq!([data, last], [words[0], u64::from(words.len() == 1)]);
            words.pop_front_if(|_| ready);
            if words.is_empty() {
                due.remove(&block);
                sending = None;
            }
        }
        if is("committed") != committed {
            assert!(
                open && due.is_empty() && in_flight == 0,
                "it committed early"
            );
            (committed, rooting, commits) = (drained, false, commits + 1);
            quiet_from = now + dice.magnitude(10);
        }
        assert_eq!(is("rooting"), rooting);
        let fenced = in_flight >= if due.len() > 1 { 32 } else { 1 };
        progress.wait(open && word.is_none(), dram.hinders || fenced, 100);
        in_flight += word.filter(|_| ready).map_or(0, |word| word[2]);
        in_flight -= u64::from(durable);
        committer.step();
    }
    commits
}

#[test]
fn random_pages_get_their_spare_slots_and_each_commit_writes_exactly_their_maps_and_a_root() {
    let dice = &mut Dice::new(1);
    for (address_bits, lives) in [(32, 20), (48, 6), (18, 2), (12, 2)] {
        let layout = Layout::new(1 << address_bits);
        let committer = &mut running(Committer::new(layout));
        let mut commits = 0;
        for _ in 0..lives {
            commits += live(committer, layout, dice);
            committer.reset();
        }
        assert!(commits > lives, "{commits}");
    }
}
