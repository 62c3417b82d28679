#include "search/preprocess/oracle.hpp"

#include <algorithm>

namespace pbpkit::search {

constexpr int CONFLICTS_PER_RESTART = 100;

static const PBP& widened(PBP& pbp, int spare) { return pbp.variables += spare, pbp; }

Oracle::Oracle(PBP pbp, int spare, Poller& poller)
    : propagator(widened(pbp, spare)),
      poller_(poller),
      variables_(pbp.variables - spare),
      owners_(size_t(pbp.variables) + 1),
      older_(owners_.size()),
      newer_(owners_.size()),
      stamps_(owners_.size()) {
  for (int variable = 0; variable <= pbp.variables; ++variable) phases_.push_back(negated(positive(variable)));
  for (int variable = variables_; variable > 0; --variable) bump(variable);
  cursor_ = newest_;
  poller.tick(20 * Ticks(pbp.conjunctions.items.size()));
}

void Oracle::bump(int variable) {
  if (variable > variables_ || variable == newest_) return;
  if (stamps_[variable]) newer_[older_[variable]] = newer_[variable], older_[newer_[variable]] = older_[variable];
  older_[variable] = newest_;
  newest_ = newer_[newest_] = variable;
  stamps_[variable] = ++clock_;
}

bool Oracle::assume(Propagator::Implication step) {
  const bool consistent = propagator.assume(step, owners_, 0);
  poller_.tick(20 + std::exchange(propagator.spent, 0));
  refuted |= !consistent && propagator.level() == 0;
  return consistent;
}

bool Oracle::push(Literal literal) {
  trail_at_.push_back(propagator.trail().size());
  return assume({literal, Propagator::DECISION});
}

void Oracle::backtrack(int level) {
  if (level >= propagator.level()) return;
  const std::vector<Literal>& trail = propagator.trail();
  for (size_t i = trail_at_[level]; i < trail.size(); ++i) {
    const int variable = variable_of(trail[i]);
    phases_[variable] = trail[i];
    if (stamps_[variable] > stamps_[cursor_]) cursor_ = variable;
  }
  propagator.undo(trail_at_[level]);
  trail_at_.resize(size_t(level));
}

void Oracle::learn_unit() {
  const auto step = propagator.learn();
  backtrack(0);
  assume(step);
}

void Oracle::add(std::vector<Literal> clause) {
  if (refuted || std::any_of(clause.begin(), clause.end(), [&](Literal l) { return propagator.is_true(l); })) return;
  clause.erase(std::remove_if(clause.begin(), clause.end(), [&](Literal l) { return !propagator.is_open(l); }),
               clause.end());
  if (clause.empty()) return void(refuted = true);
  if (clause.size() == 1) return void(assume({clause[0], ~FALSE_LITERAL}));
  propagator.add_clause(clause, 0);
}

Literal Oracle::next_decision() {
  while (cursor_ && !propagator.is_open(positive(cursor_))) cursor_ = older_[cursor_];
  return cursor_ ? phases_[cursor_] : TRUE_LITERAL;
}

Oracle::Answer Oracle::solve(Span<Literal> assumptions, Ticks budget) {
  const Ticks end = poller_.spent() + budget;
  size_t assumed = 0;
  int assumed_level = 0;
  std::vector<size_t> assumed_before;  // by level
  for (int conflicts = 0; !refuted && poller_.spent() < end;) {
    while (assumed < assumptions.size() && propagator.is_true(assumptions[assumed])) ++assumed;
    const bool assuming = assumed < assumptions.size();
    const Literal decision = assuming ? assumptions[assumed] : next_decision();
    if (!propagator.is_open(decision)) {
      for (Literal literal : propagator.trail()) phases_[variable_of(literal)] = literal;
      backtrack(0);
      return assuming ? UNSATISFIABLE : SATISFIABLE;
    }
    assumed_before.resize(size_t(propagator.level()));
    assumed_before.push_back(assumed);
    if (assuming) assumed_level = propagator.level() + 1;
    for (bool consistent = push(decision); !consistent && !refuted; ++conflicts) {
      const auto step = propagator.learn(&involved_);
      std::sort(involved_.begin(), involved_.end(), [&](int a, int b) { return stamps_[a] < stamps_[b]; });
      for (int variable : involved_) bump(variable);
      backtrack(propagator.assertion_level());
      cursor_ = newest_;
      assumed = assumed_before[size_t(propagator.level())];
      consistent = assume(step);
    }
    if (conflicts >= CONFLICTS_PER_RESTART && propagator.level() > assumed_level) {
      conflicts = 0;
      backtrack(assumed_level);
      assumed = std::min(assumed, assumed_before[size_t(assumed_level)]);
    }
  }
  backtrack(0);
  return refuted ? UNSATISFIABLE : UNKNOWN;
}

}  // namespace pbpkit::search
