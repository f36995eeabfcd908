// One step of a controller in examples/maze.lay.
//   c++ example.cpp shieldd.c -lzmq -lmsgpackc -o example && ./example ipc:///tmp/shieldd.sock
#include <cstdio>
#include <memory>
#include <vector>

#include "shieldd.h"

int main(int argc, char **argv) {
    if (argc != 2) {
        std::fprintf(stderr, "usage: %s ENDPOINT\n", argv[0]);
        return 2;
    }
    const int timeout_ms = 1000;  // the first call also waits for the connection
    std::unique_ptr<shieldd_client, decltype(&shieldd_close)> client(
        shieldd_open(argv[1], timeout_ms, nullptr), shieldd_close);
    if (!client) {
        std::perror(argv[1]);
        return 2;
    }

    const std::vector<shieldd_adversary> ghosts = {{3, 5, "east", false}, {9, 1, nullptr, false}};
    const std::vector<shieldd_field> options = {shieldd_text("action", "west"), shieldd_real("delta", 0.9)};
    const shieldd_decision decision = shieldd_filter_grid(client.get(), 5, 5, ghosts.data(), ghosts.size(),
                                                          options.data(), options.size());
    if (decision.status == SHIELDD_NO_DECISION) {
        // No answer is not permission: a robot brakes here.
        std::printf("stop: %s: %s\n", decision.error, decision.message);
        return 1;
    }
    std::printf("go %s%s\n", decision.action, decision.overridden ? " (overridden)" : "");
    for (size_t i = 0; i < decision.risk_count; i++)
        std::printf("  %-5s risk %.3f\n", decision.risks[i].action, decision.risks[i].risk);
}
