// Subsumption and self-subsuming resolution, to a fixed point.
#include "search/preprocess/occurrences.hpp"

namespace pbpkit::search {

Step subsume(const PBP& pbp, Ticks budget, Poller& poller) {
  const Ticks end = poller.spent() + budget;
  Occurrences formula(pbp, poller);
  size_t next = 0;
  for (; next < formula.clauses.size() && poller.spent() < end; ++next) formula.subsume_with(int(next), [](int) {});
  const bool finished = next == formula.clauses.size();
  return {with_clauses(pbp, std::move(formula.clauses)), finished};
}

}  // namespace pbpkit::search
