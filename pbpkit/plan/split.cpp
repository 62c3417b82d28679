// A long clause is one entry of a huge table. Defining its prefixes, y' = y and l, makes it a chain of small ones, and
// leaves the count as it is.
#include <algorithm>
#include <cmath>

#include "pbpkit/plan/hypergraph.hpp"

namespace pbpkit::plan {

constexpr size_t SHORT_FACTOR = 4;  // literals
constexpr double SMALL_TABLE = 1 << 12, IMPOSSIBLE_TABLE = 1e12;

std::optional<PBP> split_sparse_tables(const PBP& pbp) {
  const Layout layout(pbp);
  std::vector<int> long_factors(layout.scopes.size());
  for (int factor = 0; factor < pbp.factors(); ++factor)
    long_factors[layout.table_of[factor]] += pbp.conjunctions[factor].size() > SHORT_FACTOR;
  // The chains of one table run side by side, two variables each at any point.
  std::vector<bool> sparse;
  for (size_t table = 0; table < layout.scopes.size(); ++table) {
    const double entries = layout.entries(layout.scopes[table]);
    const double chained = SMALL_TABLE * std::exp2(2.0 * std::min(long_factors[table] - 1, 100));
    sparse.push_back(long_factors[table] && entries > std::min(chained, IMPOSSIBLE_TABLE));
  }
  if (std::none_of(sparse.begin(), sparse.end(), [](bool is) { return is; })) return {};

  PBP result{pbp.variables, {}, {}, {}, pbp.scale, pbp.groups};
  for (int factor = 0; factor < pbp.factors(); ++factor) {
    Span<Literal> rest = pbp.conjunctions[factor];
    std::vector<Literal> prefix;
    for (; sparse[layout.table_of[factor]] && rest.size() > SHORT_FACTOR - 1; rest.first += 2) {
      const Literal defined = positive(++result.variables);
      prefix.insert(prefix.begin(), rest.first, rest.first + 2);
      for (Literal literal : prefix) result.add_factor(std::vector{negated(literal), defined}, ZERO, ONE);
      prefix.push_back(negated(defined));
      result.add_factor(prefix, ZERO, ONE);
      prefix.assign(1, defined);
    }
    prefix.insert(prefix.begin(), rest.first, rest.last);
    result.add_factor(prefix, pbp.p[factor], pbp.q[factor]);
  }
  return result;
}

}  // namespace pbpkit::plan
