// What the query kernels take and give, whichever kind of body they run.
#pragma once

#include <vector>

#include "pbpkit/kernel.hpp"
#include "pbpkit/model/pbp.hpp"
#include "pbpkit/model/wide.hpp"

namespace pbpkit::compile {

constexpr int UNOBSERVED = -1;

// The arrays of model/rows.py.
struct Rows {
  int64_t count = 0;
  Span<int32_t> states;
  Span<double> likelihoods;
};

// For each of the user's variables, the literal of each state. States are numbered through all the variables.
struct StateLiterals : Ragged<Literal> {
  size_t states() const { return items.size(); }

  // Calls exclude(state) for each state that the row rules out, and weigh(state, place in the likelihoods) for each
  // that its soft evidence scales.
  template <class Exclude, class Weigh>
  void apply(const Rows& rows, int64_t row, Exclude exclude, Weigh weigh) const {
    const int32_t* observed = rows.states.first + row * size();
    for (int variable = 0; variable < size(); ++variable) {
      if (observed[variable] == UNOBSERVED) continue;
      for (int64_t state = offsets[variable]; state < offsets[variable + 1]; ++state)
        if (state - offsets[variable] != observed[variable]) exclude(size_t(state));
    }
    if (rows.likelihoods.empty()) return;
    for (size_t state = 0, place = size_t(row) * states(); state < states(); ++state, ++place)
      if (rows.likelihoods[place] != 1) weigh(state, place);
  }

  // Writes each variable's state in the model in which `holds(state)`.
  template <class Holds>
  void read_model(int32_t* out, Holds holds) const {
    for (int variable = 0; variable < size(); ++variable)
      for (int64_t state = offsets[variable]; state < offsets[variable + 1]; ++state)
        if (holds(size_t(state))) out[variable] = int32_t(state - offsets[variable]);
  }
};

struct Resources {
  size_t memory;
  int jobs;
  Poller& poller;
};

struct Evaluation {
  std::vector<Wide> counts;
  std::vector<double> derived;  // the marginals, row after row; or the gradient, by weight
};

// How models are drawn: the best one for each row, or `samples` at random.
struct Draws {
  bool best = true;
  int64_t samples = 1;
  uint64_t seed = 0;
  int64_t first = 0;

  Random random(int64_t row, int64_t sample) const { return Random(mix(seed) + uint64_t(first + row * samples + sample)); }

  // The option to take, where the shares of those from 0 to `count` sum to about 1, or have a maximum of about 1.
  template <class Share>
  size_t choose(size_t count, Random& dice, Share share) const {
    double left = best ? 0 : dice.uniform(), largest = 0;
    size_t chosen = 0;
    for (size_t option = 0; option < count; ++option) {
      const double own = share(option);
      if (own <= largest) continue;
      chosen = option;
      if (best)
        largest = own;
      else if ((left -= own) < 0)
        break;
    }
    return chosen;
  }
};

}  // namespace pbpkit::compile
