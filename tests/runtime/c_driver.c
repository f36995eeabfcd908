/* Lets the tests drive proto/c: a command on each line in, the decision as JSON out.
 *   model NAME=VALUE... [-- OPTION=VALUE...]   |   grid X,Y [X,Y[,HEADING] | nil]... [-- ...]   |   raw HEX */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "shieldd.h"

static shieldd_field parse_field(char *word) {
    char *value = strchr(word, '=');
    *value++ = '\0';
    if (!strcmp(value, "true") || !strcmp(value, "false")) return shieldd_bool(word, *value == 't');
    if (*value > '9') return shieldd_text(word, value);
    return strchr(value, '.') ? shieldd_real(word, atof(value)) : shieldd_int(word, atoi(value));
}

static shieldd_adversary parse_agent(char *word) {
    shieldd_adversary agent = {0, 0, NULL, false};
    int used = 0;
    agent.absent = sscanf(word, "%d,%d%n", &agent.x, &agent.y, &used) != 2;
    if (word[used] == ',') agent.heading = word + used + 1;
    return agent;
}

static shieldd_decision run(shieldd_client *client, char *line) {
    char *kind = strtok(line, " \n"), *word, raw[256];
    shieldd_field variables[8], options[8];
    shieldd_adversary agents[80];
    size_t count = 0, option_count = 0;
    while ((word = strtok(NULL, " \n")) && strcmp(word, "--")) {
        if (*kind == 'm') variables[count++] = parse_field(word);
        if (*kind == 'g') agents[count++] = parse_agent(word);
        while (*kind == 'r' && sscanf(word + 2 * count, "%2hhx", (unsigned char *)raw + count) == 1) count++;
    }
    while ((word = strtok(NULL, " \n"))) options[option_count++] = parse_field(word);
    if (*kind == 'm') return shieldd_filter_model(client, variables, count, options, option_count);
    if (*kind == 'r') return shieldd_filter(client, raw, count, options, option_count);
    return shieldd_filter_grid(client, agents[0].x, agents[0].y, agents + 1, count - 1, options, option_count);
}

static void print_text(const char *key, const char *text) {
    printf(text ? "\"%s\": \"%s\", " : "\"%s\": null, ", key, text);
}

int main(int argc, char **argv) {
    shieldd_keys keys = {argc > 4 ? argv[3] : NULL, argc > 4 ? argv[4] : NULL};
    shieldd_client *client = shieldd_open(argv[1], atoi(argv[2]), argc > 4 ? &keys : NULL);
    if (!client) { /* asking all the same must give no decision, not a crash */
        bool refused = shieldd_filter_grid(client, 1, 1, NULL, 0, NULL, 0).status == SHIELDD_NO_DECISION &&
                       shieldd_filter_model(client, NULL, 0, NULL, 0).status == SHIELDD_NO_DECISION &&
                       shieldd_filter(client, "", 0, NULL, 0).status == SHIELDD_NO_DECISION;
        return refused ? 2 : 3;
    }
    char line[1024];
    while (fgets(line, sizeof line, stdin)) {
        shieldd_decision d = run(client, line);
        printf("{\"status\": %d, \"overridden\": %d, \"exact\": %d, ", (int)d.status, d.overridden, d.exact);
        print_text("error", d.error);
        print_text("action", d.action);
        print_text("table", d.table);
        printf("\"monitor\": %d, \"allows_east\": %d, \"allowed\": [", (int)d.monitor, shieldd_allows(&d, "east"));
        for (size_t i = 0; i < d.allowed_count; i++) printf("%s\"%s\"", i ? ", " : "", d.allowed[i]);
        printf("], \"risk\": {");
        for (size_t i = 0; i < d.risk_count; i++)
            printf("%s\"%s\": %.17g", i ? ", " : "", d.risks[i].action, d.risks[i].risk);
        puts("}}");
        fflush(stdout);
    }
    shieldd_close(client);
    return 0;
}
