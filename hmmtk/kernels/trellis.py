"""The one trellis: a graph unrolled over frames, under a beam (Jelinek 1994; Normandin 1991, 3.4).

A token is a node of the graph at a frame, with a language-model history. It points to its best predecessor, which
gives Viterbi decoding. Links, when they are recorded, are the other ways into it: those that end words give a
lattice, and all of them give forward-backward. Links are recorded in topological order.

Whether a path is pruned, new or the best so far is close to a coin toss, and a wrong guess costs the processor more
than the rest of the work. So the loops over emitting arcs write first, and then count the result only if it is kept.
"""

from dataclasses import dataclass, field

import numpy as np

from hmmtk.kernels.jit.runtime import F32, F64, I32, I64, inline, kernel
from hmmtk.kernels.mixtures import Mixtures, Scorer, frame_score, is_pause, open_frame
from hmmtk.kernels.topology import IndexedGraph

NO_LINKS, WORD_LINKS, ALL_LINKS = 0, 1, 2
TOKENS, LINKS, ACTIVE, FRAME, SHALLOWEST, DEEPEST = 0, 1, 2, 3, 4, 5  # Elements of Workspace.counts.
BINS = 256
BEAM_SLACK = 0.5  # How far past the beam that the cap on tokens implies the next frame's tokens are still made.
MAX_BACKOFFS = 64
# Speech costs little in a detected pause, so every word would stay in the beam there. From this many frames into one,
# speech keeps only this share of the beam against silence.
SETTLED_PAUSE, SPEECH_IN_PAUSE = 12, 0.15
SCATTER = 0x9E3779B1  # Odd, so that a node's histories fall in different buckets.


@dataclass(frozen=True, eq=False)
class Rules:
    transition_scores: F64  # Scaled like the acoustics. The last is 0, for arcs with no transition.
    acoustic_scale: float
    word_penalty: float
    beam: float
    max_active: int
    history_beam: float  # Among the tokens of one node.
    links: int
    foresight: float = 0.0  # Pruning takes a path's last output score to last for this many frames more.


@dataclass(frozen=True, eq=False)
class Workspace:
    node: I32  # (room for tokens,), as are the next eight
    history: I32
    frame: I32  # Frames emitted so far.
    previous: I32
    arc: I32
    score: F64
    # Score plus look-ahead, less the frame's best once the search has left that frame. Until its frame is closed, it
    # is only the acoustic look-ahead.
    priority: F32
    sibling: I32  # The next token of the same bucket and frame.
    queued: I32  # The next token of the same null depth and frame.
    link_source: I32  # (room for links,), as are the next four
    link_destination: I32
    link_arc: I32
    link_score: F64
    link_language: F32
    newest: I32  # (buckets,) a power of 2; the head of each one's siblings; -1 between frames
    queue: I32  # (nodes,) the head of each depth's queue; -1 between frames
    histogram: I32  # (BINS + 1,)
    counts: I64  # Tokens from counts[ACTIVE] on belong to the last frame.
    # (nodes,) the best score of each node's tokens; -inf between frames
    node_best: F64 = field(default_factory=lambda: np.zeros(0))


@inline
def _index(value: int) -> int:
    """A value that is not negative. Knowing that, the compiler leaves out the code for negative indices."""
    return int(value) & 0x7FFFFFFF


@inline
def follow_word(language: IndexedGraph, history: int, word: int) -> tuple[float, int]:
    """A word's log probability and the next history. Back-off arcs are taken only where the word has no arc."""
    score = 0.0
    for _ in range(MAX_BACKOFFS):
        first, end = int(language.first_arc[history]), int(language.first_arc[history + 1])
        # Words are sorted and distinct, so in a history that has nearly all of them few places are left to search.
        low, high = first, min(end, first + word + 2)
        if first < end:
            low = max(first, end - 1 - (language.word[end - 1] - word)) if language.word[end - 1] >= word else high
        while low < high:
            middle = _index((low + high) >> 1)
            is_before = language.word[middle] < word
            low, high = middle + 1 if is_before else low, high if is_before else middle
        if low < end and language.word[low] == word:
            return score + language.weight[low], int(language.destination[low])
        if first == end or language.word[first] >= 0:
            break
        score += language.weight[first]
        history = int(language.destination[first])
    return -np.inf, history


@inline
def _either(condition: bool, if_true: int, otherwise: int) -> int:
    """A choice without a branch."""
    return otherwise ^ (-int(condition) & (if_true ^ otherwise))


@inline
def _bucket(work: Workspace, node: int, history: int) -> int:
    return _index((node + history * SCATTER) & (len(work.newest) - 1))


@inline
def _offer(
    rules: Rules, work: Workspace, count: int, source: int, arc: int, node: int, history: int, score: float, hope: float
) -> tuple[int, int]:
    """Let a path into this frame's token for a node and history. count: of tokens; two more places must be free.

    hope: its acoustic look-ahead. Returns the token, or -1 if the path is dropped, and the new count.
    """
    bucket, rival = _bucket(work, node, history), work.node_best[node]
    head = int(work.newest[bucket])
    work.node[count], work.history[count], work.sibling[count], work.score[count] = node, history, head, -np.inf
    token = _index(_either(head < 0, count, head))
    while (work.node[token] ^ node) | (work.history[token] ^ history):
        token = _index(_either(work.sibling[token] < 0, count, work.sibling[token]))
    is_new = token == count
    is_dropped = is_new & (score < rival - rules.history_beam)
    is_made = is_new ^ is_dropped
    work.newest[bucket], work.node_best[node] = _either(is_made, count, head), max(rival, score)
    place = _index(_either(score > work.score[token], token, count + 1))
    work.score[place], work.previous[place], work.arc[place], work.priority[place] = score, source, arc, hope
    return token | -int(is_dropped), count + is_made


@inline
def _queue(graph: IndexedGraph, work: Workspace, token: int) -> None:
    """Have a new token's null arcs followed, if it has any."""
    node = _index(work.node[token])
    if graph.first_null[node] < graph.first_arc[node + 1]:
        depth = _index(graph.null_depth[node])
        work.queued[token] = work.queue[depth]
        work.queue[depth] = token
        work.counts[SHALLOWEST] = min(work.counts[SHALLOWEST], depth)
        work.counts[DEEPEST] = max(work.counts[DEEPEST], depth)


@inline
def _enter(
    graph: IndexedGraph, rules: Rules, work: Workspace, source: int, arc: int, node: int, history: int, score: float
) -> int:
    """Offer a path that emits nothing. Returns its token, or -1."""
    before = _index(work.counts[TOKENS])
    hope = work.priority[_index(source)] if arc >= 0 else 0.0
    token, count = _offer(rules, work, before, source, arc, node, history, score, hope)
    if count > before:
        work.counts[TOKENS] = count
        _queue(graph, work, before)
    return token


@inline
def _link(work: Workspace, source: int, destination: int, arc: int, score: float, language: float) -> None:
    link = _index(work.counts[LINKS])
    work.counts[LINKS] = link + 1
    work.link_source[link], work.link_destination[link], work.link_arc[link] = source, destination, arc
    work.link_score[link], work.link_language[link] = score, language


@inline
def _has_room(work: Workspace, arcs: int) -> bool:
    return work.counts[TOKENS] + arcs + 1 < len(work.node) and work.counts[LINKS] + arcs < len(work.link_arc)


def _follow_null_arcs(
    graph: IndexedGraph, language: IndexedGraph, rules: Rules, work: Workspace, cutoff: float
) -> bool:
    """Extend the new frame's tokens, shallowest first. Empties the queues even when the room runs out."""
    depth, room = work.counts[SHALLOWEST], True
    while depth <= work.counts[DEEPEST]:
        token = work.queue[depth]
        work.queue[depth] = -1
        while token >= 0:
            node, score = _index(work.node[token]), work.score[token]
            first, end = _index(graph.first_null[node]), graph.first_arc[node + 1]
            room = room and _has_room(work, end - first)
            bar = cutoff - work.priority[token]
            if room and score + graph.lookahead[node] >= bar:
                asked, word_score, word_history = 0, 0.0, 0
                for each in range(first, end):
                    arc = _index(each)
                    step = graph.weight[arc] + rules.transition_scores[graph.transition[arc]]
                    word, history, language_score = graph.word[arc], int(work.history[token]), 0.0
                    if word > 0:
                        step -= rules.word_penalty
                        if len(language.destination):
                            if word != asked:
                                asked = word
                                word_score, word_history = follow_word(language, history, word)
                            language_score, history = word_score, word_history
                            step += language_score
                    target = _index(graph.destination[arc])
                    if score + step + graph.lookahead[target] > bar:
                        reached = _enter(graph, rules, work, token, arc, target, history, score + step)
                        if reached >= 0 and (rules.links == ALL_LINKS or (rules.links == WORD_LINKS and word >= 0)):
                            _link(work, token, reached, arc, step, language_score)
            token = work.queued[token]
        depth += 1
    work.counts[SHALLOWEST], work.counts[DEEPEST] = len(work.queue), -1
    return room


def _close_frame(graph: IndexedGraph, rules: Rules, work: Workspace, first: int) -> None:
    """Rank the new tokens, giving up histories that are far behind another at their node, and empty the buckets."""
    origin, frame, end = work.score[_index(work.counts[ACTIVE])], work.counts[FRAME], work.counts[TOKENS]
    for each in range(first, end):
        token = _index(each)
        node, score = _index(work.node[token]), work.score[token]
        is_behind = score < work.node_best[node] - rules.history_beam
        work.priority[token], work.frame[token] = score - origin + graph.lookahead[node] + work.priority[token], frame
        work.priority[_index(_either(is_behind, token, end))] = -np.inf
    for each in range(first, end):
        node = _index(work.node[_index(each)])
        work.newest[_bucket(work, node, work.history[_index(each)])], work.node_best[node] = -1, -np.inf


def _narrowed_beam(rules: Rules, work: Workspace) -> float:
    """The beam, or a narrower one that about max_active tokens are in."""
    first, end = _index(work.counts[ACTIVE]), work.counts[TOKENS]
    if end - first <= rules.max_active:
        return rules.beam
    span = rules.beam
    if span > 1e3:
        span = 1e-3
        for token in range(first, end):
            if work.priority[token] > -np.inf:
                span = max(span, min(rules.beam, -1.001 * work.priority[token]))
    for index in range(BINS + 1):
        work.histogram[index] = 0
    per_score = BINS / span
    for token in range(first, end):
        place = -work.priority[_index(token)] * per_score
        work.histogram[_index(int(min(max(place, 0.0), BINS)))] += 1
    kept = 0
    for index in range(BINS):
        kept += work.histogram[index]
        if kept > rules.max_active:
            return max(index, 1) * span / BINS
    return rules.beam


@kernel
def begin(graph: IndexedGraph, language: IndexedGraph, rules: Rules, work: Workspace) -> int:
    """Make the tokens that precede the first frame. Returns 0 if the workspace is too small."""
    work.counts[TOKENS], work.counts[LINKS], work.counts[ACTIVE], work.counts[FRAME] = 0, 0, 0, 0
    work.counts[SHALLOWEST], work.counts[DEEPEST] = len(work.queue), -1
    _enter(graph, rules, work, -1, -1, 0, 0, 0.0)
    room = _follow_null_arcs(graph, language, rules, work, -np.inf)
    _close_frame(graph, rules, work, 0)
    return int(room)


@inline
def _list_arcs_of(graph: IndexedGraph, work: Workspace, token: int, bar: float, at: int) -> int:
    """Write, as links from `at` on, a token's emitting arcs that look-ahead leaves in the beam. Returns their end."""
    node = _index(work.node[token])
    first, end = _index(graph.first_arc[node]), graph.first_null[node]
    if at + end - first + 2 >= len(work.link_arc):
        return len(work.link_arc)
    least_ahead = graph.lookahead[node] + bar - work.priority[token]
    for each in range(first, first + 2):  # Most nodes have two: a loop and a way on.
        arc = _index(min(each, len(graph.destination) - 1))
        work.link_source[at], work.link_arc[at] = token, arc
        at += (each < end) & (graph.lookahead[_index(graph.destination[arc])] >= least_ahead)
    for each in range(first + 2, end):
        work.link_source[at], work.link_arc[at] = token, each
        at += graph.lookahead[_index(graph.destination[_index(each)])] >= least_ahead
    return at


def _list_arcs(graph: IndexedGraph, work: Workspace, leader: int, bar: float) -> int:
    """The same for all active tokens, after the recorded links. The leader goes first, to tighten the cutoff."""
    survivors, count = work.queued, _index(work.counts[ACTIVE])
    for each in range(count, work.counts[TOKENS]):
        survivors[_index(count)] = each
        count += (work.priority[_index(each)] >= bar) & (each != leader)
    at = _list_arcs_of(graph, work, leader, bar, _index(work.counts[LINKS]))
    for each in range(work.counts[ACTIVE], count):
        at = _list_arcs_of(graph, work, _index(survivors[_index(each)]), bar, _index(at))
    return at


def _score_arcs(
    graph: IndexedGraph,
    rules: Rules,
    work: Workspace,
    model: Mixtures,
    scorer: Scorer,
    frame: int,
    beam: float,
    end: int,
) -> tuple[int, float]:
    """Score the listed arcs, and keep those within the beam of the best so far. Returns their end, and the cutoff."""
    at, cutoff, lane = _index(work.counts[LINKS]), -np.inf, open_frame(model, scorer, frame)
    is_settled = beam < np.inf and is_pause(model, scorer, frame) and is_pause(model, scorer, frame - SETTLED_PAUSE)
    for each in range(at, end):
        token, arc = _index(work.link_source[_index(each)]), _index(work.link_arc[_index(each)])
        target, distribution = _index(graph.destination[arc]), _index(graph.distribution[arc])
        step = rules.acoustic_scale * frame_score(model, scorer, distribution, lane)
        hope = rules.foresight * step
        step += graph.weight[arc] + rules.transition_scores[graph.transition[arc]]
        priority, link = work.score[token] + step + graph.lookahead[target] + hope, _index(at)
        work.link_source[link], work.link_destination[link], work.link_arc[link] = token, target, arc
        work.link_score[link], work.link_language[link] = step, hope
        if is_settled:
            priority -= (model.pause_scores[distribution] < 0) * (1 - SPEECH_IN_PAUSE) * beam
        at += priority > cutoff
        cutoff = max(cutoff, priority - beam)
    return at, cutoff


def _take_arcs(graph: IndexedGraph, rules: Rules, work: Workspace, end: int) -> None:
    """Make the new frame's tokens from the scored arcs, which stay as links if all links are wanted."""
    first, at = _index(work.counts[TOKENS]), _index(work.counts[LINKS])
    count, is_recorded = first, rules.links == ALL_LINKS
    for each in range(at, end):
        listed = _index(each)
        source, arc, step = _index(work.link_source[listed]), work.link_arc[listed], work.link_score[listed]
        node, history = _index(work.link_destination[listed]), int(work.history[source])
        score, hope = work.score[source] + step, work.link_language[listed]
        reached, count = _offer(rules, work, _index(count), source, arc, node, history, score, hope)
        if is_recorded:
            link = _index(at)
            work.link_source[link], work.link_destination[link], work.link_arc[link] = source, reached, arc
            work.link_score[link], work.link_language[link] = step, 0.0
            at += reached >= 0
    work.counts[TOKENS], work.counts[LINKS] = count, at
    waiting, last = work.frame, first  # The new tokens' frames are not written yet.
    for each in range(first, count):
        node = _index(work.node[_index(each)])
        waiting[_index(last)] = each
        last += graph.first_null[node] < graph.first_arc[node + 1]
    for each in range(first, last):
        _queue(graph, work, _index(waiting[_index(each)]))


@kernel
def advance(
    graph: IndexedGraph,
    language: IndexedGraph,
    rules: Rules,
    work: Workspace,
    model: Mixtures,
    scorer: Scorer,
    start: int,
    stop: int,
) -> int:
    """Consume the scorer's frames from start on. Returns stop, or the frame for which the workspace is too small."""
    for frame in range(start, stop):
        first, end, links = _index(work.counts[ACTIVE]), work.counts[TOKENS], work.counts[LINKS]
        leader, best = -1, -np.inf
        for each in range(first, end):
            token = _index(each)
            if work.priority[token] > best and graph.first_arc[work.node[token]] < graph.first_null[work.node[token]]:
                leader, best = token, work.priority[token]
        if leader < 0:
            work.counts[FRAME] += 1
            work.counts[ACTIVE] = end
            continue
        for each in range(first, end):
            work.priority[_index(each)] -= best
        beam = _narrowed_beam(rules, work)
        listed = _list_arcs(graph, work, leader, -beam)
        if not _has_room(work, listed - links):
            return frame
        next_beam = min(rules.beam, beam + BEAM_SLACK)
        scored, cutoff = _score_arcs(graph, rules, work, model, scorer, frame, next_beam, listed)
        work.counts[FRAME] += 1
        _take_arcs(graph, rules, work, scored)
        room = _follow_null_arcs(graph, language, rules, work, cutoff)
        _close_frame(graph, rules, work, end)
        if not room:
            work.counts[TOKENS], work.counts[LINKS] = end, links
            work.counts[FRAME] -= 1
            return frame
        work.counts[ACTIVE] = end
    return stop


@kernel
def finish(graph: IndexedGraph, language: IndexedGraph, rules: Rules, work: Workspace, anywhere: bool) -> int:
    """Join the final tokens, or all of the last frame's, in one last token. Returns it, or -1 if there is none.

    Needs room for a token and for a link from each.
    """
    last, best = work.counts[TOKENS], -np.inf
    for token in range(work.counts[ACTIVE], last):
        node = work.node[token]
        language_score = language.final[work.history[token]] if len(language.destination) and not anywhere else 0.0
        step = graph.lookahead[node] if anywhere else graph.final[node] + language_score
        if work.score[token] + step > -np.inf and rules.links != NO_LINKS:
            _link(work, token, last, -1, step, language_score)
        if work.score[token] + step > best:
            best = work.score[token] + step
            work.previous[last] = token
    if best == -np.inf:
        return -1
    work.score[last], work.arc[last], work.frame[last] = best, -1, work.counts[FRAME]
    return last


@kernel
def resume(graph: IndexedGraph, language: IndexedGraph, rules: Rules, work: Workspace, node: int) -> int:
    """Finish, and go on from the last token as if the search began at this node: another utterance follows.

    Returns 1, or 0 if the workspace is too small, or -1 if no token is final.
    """
    active, last, links = work.counts[ACTIVE], work.counts[TOKENS], work.counts[LINKS]
    if not _has_room(work, last - active + 1):
        return 0
    if finish(graph, language, rules, work, False) < 0:
        return -1
    work.counts[ACTIVE] = last
    _enter(graph, rules, work, int(work.previous[last]), -1, node, 0, work.score[last])
    room = _follow_null_arcs(graph, language, rules, work, -np.inf)
    _close_frame(graph, rules, work, last)
    if not room:
        work.counts[ACTIVE], work.counts[TOKENS], work.counts[LINKS] = active, last, links
    return int(room)


@kernel
def trace_back(work: Workspace, token: int, path: I32) -> int:
    """Write a token's chain of predecessors at the end of path, itself last. Returns where the chain begins."""
    at = len(path)
    while token >= 0:
        at -= 1
        path[at] = token
        token = int(work.previous[token])
    return at


@inline
def _keep_chain(work: Workspace, token: int) -> None:
    while token >= 0 and work.queued[token] < 0:
        work.queued[token] = 0
        token = int(work.previous[token])


@kernel
def collect_garbage(work: Workspace) -> None:
    """Drop the tokens and links that no longer lead to the last frame, and renumber the rest."""
    renumbered, tokens, active = work.queued, work.counts[TOKENS], work.counts[ACTIVE]
    for token in range(tokens):
        renumbered[token] = -1
    for token in range(active, tokens):
        _keep_chain(work, token)
    for link in range(work.counts[LINKS] - 1, -1, -1):
        if renumbered[work.link_destination[link]] >= 0:
            _keep_chain(work, int(work.link_source[link]))
    kept = 0
    for token in range(tokens):
        if renumbered[token] >= 0:
            renumbered[token] = kept
            work.node[kept], work.history[kept] = work.node[token], work.history[token]
            work.frame[kept], work.previous[kept] = work.frame[token], work.previous[token]
            work.arc[kept], work.score[kept] = work.arc[token], work.score[token]
            work.priority[kept] = work.priority[token]
            kept += 1
    for token in range(kept):
        if work.previous[token] >= 0:
            work.previous[token] = renumbered[work.previous[token]]
    work.counts[TOKENS], work.counts[ACTIVE] = kept, kept - (tokens - active)
    links = work.counts[LINKS]
    work.counts[LINKS] = 0
    for link in range(links):
        destination = renumbered[work.link_destination[link]]
        if destination >= 0:
            source, arc = renumbered[work.link_source[link]], work.link_arc[link]
            _link(work, source, destination, arc, work.link_score[link], work.link_language[link])


@kernel
def prune_links(
    graph: IndexedGraph, rules: Rules, work: Workspace, last: int, beam: float, ahead: F64, kept: I32, origins: I32
) -> int:
    """Find the links on paths within a beam of the best, and number the tokens that they join, in work.queued.

    A word link stands for the whole best path from the end of the word before: that token is its origin.
    Fills kept and origins from the back and returns where they begin. ahead: (tokens,) workspace.
    """
    for token in range(last):
        ahead[token] = -np.inf
        work.queued[token] = -1
    ahead[last], work.queued[last] = 0.0, -1
    bar, at = work.score[last] - beam - 1e-6, len(kept)
    for link in range(work.counts[LINKS] - 1, -1, -1):
        source = work.link_source[link]
        through = work.score[source] + work.link_score[link] + ahead[work.link_destination[link]]
        if through > bar:
            if rules.links == WORD_LINKS:
                while work.previous[source] >= 0 and graph.word[work.arc[source]] < 0:
                    source = work.previous[source]
            ahead[source] = max(ahead[source], through - work.score[source])
            at -= 1
            kept[at], origins[at] = link, source
    count = 0
    for index in range(at, len(kept)):
        if work.queued[origins[index]] < 0:
            work.queued[origins[index]] = count
            count += 1
    work.queued[last] = count
    return at


@kernel
def trace_links(
    graph: IndexedGraph,
    rules: Rules,
    work: Workspace,
    kept: I32,
    origins: I32,
    weights: F64,
    transitions: F64,
    run_counts: I32,
    run_distributions: I32,
    run_lengths: I32,
) -> int:
    """Total each kept link's graph weights and transition scores, and list its distributions as runs, last first.

    Returns the number of runs, or -1 if there is no room for them.
    """
    runs = 0
    for index in range(len(kept) - 1, -1, -1):
        link, first_run = kept[index], runs
        token, arc = work.link_source[link], work.link_arc[link]
        weight, transition = 0.0, 0.0
        while True:
            if arc < 0:
                weight += work.link_score[link] - work.link_language[link]
            else:
                weight += graph.weight[arc]
                transition += rules.transition_scores[graph.transition[arc]]
                if graph.distribution[arc] >= 0:
                    if runs == first_run or run_distributions[runs - 1] != graph.distribution[arc]:
                        if runs == len(run_lengths):
                            return -1
                        run_distributions[runs], run_lengths[runs] = graph.distribution[arc], 0
                        runs += 1
                    run_lengths[runs - 1] += 1
            if token == origins[index]:
                break
            token, arc = work.previous[token], work.arc[token]
        weights[index], transitions[index], run_counts[index] = weight, transition, runs - first_run
    return runs
