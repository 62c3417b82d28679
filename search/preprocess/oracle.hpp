// A small CDCL solver on the search's propagator, for questions too many and too brief to be worth a call into pysat.
#pragma once

#include "search/propagator.hpp"

namespace pbpkit::search {

class Oracle {
 public:
  enum Answer { SATISFIABLE, UNSATISFIABLE, UNKNOWN };

  // `spare` more variables are for the caller's activation literals.
  Oracle(PBP pbp, int spare, Poller& poller);

  // At level 0. The solver may forget a clause that was added here, so only UNSATISFIABLE can be relied on after it.
  void add(std::vector<Literal> clause);
  Answer solve(Span<Literal> assumptions, Ticks budget);
  bool holds(Literal literal) const { return phases_[variable_of(literal)] == literal; }  // in the last model

  // Propagation alone. `push` opens a level for an open literal, and is false on a conflict.
  bool push(Literal literal);
  void backtrack(int level);
  // After a conflict at level 1: learns the unit that it proves.
  void learn_unit();

  Propagator propagator;
  bool refuted = false;

 private:
  bool assume(Propagator::Implication step);
  void bump(int variable);
  Literal next_decision();

  Poller& poller_;
  int variables_;
  std::vector<int> owners_;
  std::vector<size_t> trail_at_;
  std::vector<Literal> phases_;
  // Variables in the order of their last conflict. Those behind the cursor are all assigned.
  std::vector<int> older_, newer_;
  std::vector<uint64_t> stamps_;
  int newest_ = 0, cursor_ = 0;
  uint64_t clock_ = 0;
  std::vector<int> involved_;
};

}  // namespace pbpkit::search
