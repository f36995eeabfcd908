/* A client of the shieldd daemon for C99 and C++11, on libzmq and msgpack-c.
 *
 * Add shieldd.c to your build and link with -lzmq -lmsgpackc (-lmsgpack-c from msgpack-c 6 on).
 * A client belongs to one thread at a time. After fork(), the child must open its own.
 */
#ifndef SHIELDD_H
#define SHIELDD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct shieldd_client shieldd_client;

/* CURVE keys in Z85: the 40 characters after the first word of a `shieldd keygen` file. */
typedef struct {
    const char *server_public;
    const char *client_secret;
} shieldd_keys;

/* Connects in the background, and reconnects by itself. `keys` may be NULL. Each call gets
 * `timeout_ms`. Returns NULL, with errno set, if an argument is invalid or resources run out. */
shieldd_client *shieldd_open(const char *endpoint, int timeout_ms, const shieldd_keys *keys);
void shieldd_close(shieldd_client *client);

/* A request's optional key ("action", "delta", "shield"...), or a model's variable. They come as
 * lists because a zeroed struct of options would say delta = 0, which blocks nothing. */
typedef struct {
    const char *name;
    char type; /* set by the four functions below */
    int64_t whole;
    double real;
    const char *text;
} shieldd_field;

shieldd_field shieldd_int(const char *name, int64_t value);
shieldd_field shieldd_real(const char *name, double value);
shieldd_field shieldd_bool(const char *name, bool value);
shieldd_field shieldd_text(const char *name, const char *value);

typedef struct {
    int x, y;
    const char *heading; /* its last move, or NULL */
    bool absent;
} shieldd_adversary;

typedef enum {
    SHIELDD_NO_DECISION, /* see `error`; nothing is allowed */
    SHIELDD_OK,
    SHIELDD_FALLBACK,
    SHIELDD_UNSAFE,
    SHIELDD_UNSHIELDED
} shieldd_status;

typedef struct {
    const char *action;
    double risk;
    double upper;    /* what max_risk binds. Without plans in the table: `risk` if exact, otherwise 1 */
    double estimate; /* what delta and slack rank; `risk` if the reply has none */
} shieldd_risk;

/* Its pointers last until the client's next call. */
typedef struct {
    shieldd_status status;
    const char *const *allowed;
    size_t allowed_count;
    const shieldd_risk *risks;
    size_t risk_count;
    const char *action; /* the one to take; NULL unless the request proposed one */
    bool overridden, exact;
    int64_t monitor; /* for the next request; -1 if the table has none */
    const char *table;
    /* NULL with a decision. Otherwise a wire error code, "timeout", "bad_reply" or "client_error". */
    const char *error;
    const char *message;
} shieldd_decision;

shieldd_decision shieldd_filter_grid(shieldd_client *client, int x, int y,
                                     const shieldd_adversary *adversaries, size_t adversary_count,
                                     const shieldd_field *options, size_t option_count);

shieldd_decision shieldd_filter_model(shieldd_client *client,
                                      const shieldd_field *variables, size_t variable_count,
                                      const shieldd_field *options, size_t option_count);

/* For any other form of state (graph nodes, metres): one msgpack value that you have encoded. */
shieldd_decision shieldd_filter(shieldd_client *client, const void *state, size_t state_size,
                                const shieldd_field *options, size_t option_count);

/* False whenever there is no decision. */
bool shieldd_allows(const shieldd_decision *decision, const char *action);

/* Robot tables. Everything is in metres, seconds and radians. */

/* In the robot's own frame. Unless it is holonomic, `vy` is not sent, and comes back as 0. */
typedef struct {
    double vx, vy, turn;
} shieldd_velocity;

typedef struct {
    double x, y, vx, vy;
} shieldd_person;

/* A person whose velocity is not known yet. */
typedef struct {
    double x, y;
} shieldd_newcomer;

/* The pose and the people are in one frame: the map's, if the table has a map. */
typedef struct {
    bool holonomic;
    double x, y, yaw;
    shieldd_velocity velocity; /* as measured */
    const shieldd_person *people;
    size_t people_count;
    const shieldd_newcomer *newcomers;
    size_t newcomer_count;
} shieldd_robot_state;

typedef struct {
    double t, x, y;
} shieldd_waypoint;

/* Its pointers last until the client's next call. With no decision, `command` is 0 and both risks are 1. */
typedef struct {
    shieldd_status status;
    shieldd_velocity command; /* the one to drive */
    bool overridden;
    double risk, proposed_risk;
    const shieldd_waypoint *plan; /* the escape's path, with the option shieldd_bool("plan", true) */
    size_t plan_count;
    const char *table;
    const char *error, *message; /* as in shieldd_decision */
} shieldd_steering;

shieldd_steering shieldd_steer(shieldd_client *client, const shieldd_robot_state *state,
                               shieldd_velocity command, const shieldd_field *options, size_t option_count);

#ifdef __cplusplus
}
#endif
#endif
