/* A request leaves only while the daemon is connected, so none queues up to arrive stale. A reply
 * counts only if it has the request's id and is read before the deadline. Also compiles as C++.
 *
 * libzmq hands every message to a thread of its own, and waking that thread takes longer than a decision
 * does. So on an ipc path this client speaks ZMTP 3.1 (https://rfc.zeromq.org/spec/37/) itself. Each side
 * sends a greeting of 64 bytes and then frames: a byte of flags, a size and a body. The first frame is
 * the command READY. */
#ifndef _POSIX_C_SOURCE
#define _POSIX_C_SOURCE 200809L
#endif

#include "shieldd.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <msgpack.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>
#include <zmq.h>

enum { KEY_CHARS = 40, RECONNECT_MS = 20, MAX_REQUEST_BYTES = 1 << 20 };
/* Of silence, or without a connection. TCP does not notice a peer that lost power and retries ever
 * more slowly, and libzmq never tries again once its key has been refused. */
enum { REDIAL_MS = 1000 };
enum { FRAME_MORE = 1, FRAME_LONG = 2, FRAME_COMMAND = 4 }; /* flags */
enum { GREETING_BYTES = 64, MECHANISM_AT = 12, LONG_HEAD_BYTES = 9, MAX_REPLY_BYTES = 1 << 30 };
enum { SPIN_MICROSECONDS = 250, MOST_SPINS_SKIPPED = 256 };

typedef struct {
    struct sockaddr_un address;
    int descriptor; /* -1 without a connection */
    pid_t process;  /* that dialed */
    bool greeted, ready;
    msgpack_sbuffer inbox;
    size_t taken; /* of the inbox */
    int spins_to_skip, skip_after_failure;
} direct_link;

struct shieldd_client {
    bool is_direct;
    direct_link direct;
    void *context, *socket; /* libzmq's, unless direct */
    char *endpoint;
    char server_key[KEY_CHARS + 1], secret_key[KEY_CHARS + 1], public_key[KEY_CHARS + 1];
    int timeout_ms;
    uint64_t id;
    uint64_t awaited; /* replies, to requests on this connection */
    double dialed_ms, unanswered_since_ms;
    msgpack_sbuffer request; /* after room for the head of its frame */
    msgpack_packer packer;
    bool unencodable;
    zmq_msg_t reply;
    msgpack_zone *zone; /* holds the decoded reply and the decision's strings */
};

static double now_ms(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

static shieldd_decision failure(const char *error, const char *message) {
    shieldd_decision decision;
    memset(&decision, 0, sizeof decision);
    decision.monitor = -1;
    decision.error = error;
    decision.message = message;
    return decision;
}

/* Connecting */

static bool set_int(void *socket, int option, int value) {
    return zmq_setsockopt(socket, option, &value, sizeof value) == 0;
}

static bool set_key(void *socket, int option, const char *key) {
    return !*key || zmq_setsockopt(socket, option, key, KEY_CHARS + 1) == 0;
}

static void hang_up(direct_link *link) {
    if (link->descriptor >= 0) close(link->descriptor);
    link->descriptor = -1;
    link->greeted = link->ready = false;
    link->inbox.size = link->taken = 0;
}

/* If nobody listens there, the link stays without a connection. */
static void dial_directly(shieldd_client *client) {
    static const char ready[] = "\4\34" "\5READY" "\13Socket-Type" "\0\0\0\6DEALER";
    char hello[GREETING_BYTES + sizeof ready - 1] = "\377\0\0\0\0\0\0\0\0\177" "\3\1" "NULL";
    memcpy(hello + GREETING_BYTES, ready, sizeof ready - 1);
    direct_link *link = &client->direct;
    hang_up(link);
    link->process = getpid();
    client->dialed_ms = now_ms();
    client->unanswered_since_ms = INFINITY;
    client->awaited = 0;
    int descriptor = link->descriptor = socket(AF_UNIX, SOCK_STREAM, 0);
    if (descriptor < 0 || fcntl(descriptor, F_SETFD, FD_CLOEXEC) != 0 || fcntl(descriptor, F_SETFL, O_NONBLOCK) != 0 ||
        connect(descriptor, (const struct sockaddr *)&link->address, sizeof link->address) != 0 ||
        send(descriptor, hello, sizeof hello, MSG_NOSIGNAL) != (ssize_t)sizeof hello)
        hang_up(link);
}

/* False if the endpoint is one for libzmq. */
static bool open_directly(shieldd_client *client) {
    struct sockaddr_un *address = &client->direct.address;
    if (strncmp(client->endpoint, "ipc://", 6) != 0) return false;
    const char *path = client->endpoint + 6;
    if (!*path || *path == '@' || strlen(path) >= sizeof address->sun_path) return false;
    address->sun_family = AF_UNIX;
    strcpy(address->sun_path, path);
    client->is_direct = true;
    dial_directly(client);
    return true;
}

static bool dial(shieldd_client *client) {
    void *socket = zmq_socket(client->context, ZMQ_DEALER);
    if (!socket) return false;
    if (!(set_int(socket, ZMQ_LINGER, 0) && set_int(socket, ZMQ_IMMEDIATE, 1) &&
          set_int(socket, ZMQ_RECONNECT_IVL, RECONNECT_MS) &&
          set_int(socket, ZMQ_IPV6, strchr(client->endpoint, '[') != NULL) &&
          set_key(socket, ZMQ_CURVE_SERVERKEY, client->server_key) &&
          set_key(socket, ZMQ_CURVE_PUBLICKEY, client->public_key) &&
          set_key(socket, ZMQ_CURVE_SECRETKEY, client->secret_key) &&
          zmq_connect(socket, client->endpoint) == 0)) {
        int cause = errno;
        zmq_close(socket);
        errno = cause;
        return false;
    }
    if (client->socket) zmq_close(client->socket);
    client->socket = socket;
    client->dialed_ms = now_ms();
    client->unanswered_since_ms = INFINITY;
    client->awaited = 0;
    return true;
}

static bool take_keys(shieldd_client *client, const shieldd_keys *keys) {
    errno = EINVAL;
    if (!keys->server_public || strlen(keys->server_public) != KEY_CHARS) return false;
    if (!keys->client_secret || strlen(keys->client_secret) != KEY_CHARS) return false;
    memcpy(client->server_key, keys->server_public, KEY_CHARS);
    memcpy(client->secret_key, keys->client_secret, KEY_CHARS);
    return zmq_curve_public(client->public_key, client->secret_key) == 0;
}

static int append(void *data, const char *bytes, size_t size) {
    shieldd_client *client = (shieldd_client *)data;
    if (size && msgpack_sbuffer_write(&client->request, bytes, size) != 0) client->unencodable = true;
    return 0;
}

shieldd_client *shieldd_open(const char *endpoint, int timeout_ms, const shieldd_keys *keys) {
    if (!endpoint || timeout_ms <= 0) {
        errno = EINVAL;
        return NULL;
    }
    shieldd_client *client = (shieldd_client *)calloc(1, sizeof *client);
    if (!client) return NULL;
    client->timeout_ms = timeout_ms;
    client->direct.descriptor = -1;
    client->direct.skip_after_failure = 1;
    msgpack_sbuffer_init(&client->direct.inbox);
    msgpack_sbuffer_init(&client->request);
    msgpack_packer_init(&client->packer, client, append);
    zmq_msg_init(&client->reply);
    if ((client->endpoint = strdup(endpoint)) && (client->zone = msgpack_zone_new(MSGPACK_ZONE_CHUNK_SIZE))) {
        if (!keys && open_directly(client)) return client;
        if ((!keys || take_keys(client, keys)) && (client->context = zmq_ctx_new()) && dial(client)) return client;
    }
    int cause = errno;
    shieldd_close(client);
    errno = cause;
    return NULL;
}

void shieldd_close(shieldd_client *client) {
    if (!client) return;
    hang_up(&client->direct);
    msgpack_sbuffer_destroy(&client->direct.inbox);
    zmq_msg_close(&client->reply);
    if (client->socket) zmq_close(client->socket);
    while (client->context && zmq_ctx_term(client->context) != 0 && errno == EINTR) continue;
    msgpack_zone_free(client->zone);
    msgpack_sbuffer_destroy(&client->request);
    free(client->endpoint);
    free(client);
}

/* Encoding */

static shieldd_field field(const char *name, char type, int64_t whole, double real, const char *text) {
    shieldd_field made = {name, type, whole, real, text};
    return made;
}

shieldd_field shieldd_int(const char *name, int64_t value) { return field(name, 'i', value, 0, NULL); }
shieldd_field shieldd_real(const char *name, double value) { return field(name, 'r', 0, value, NULL); }
shieldd_field shieldd_bool(const char *name, bool value) { return field(name, 'b', value, 0, NULL); }
shieldd_field shieldd_text(const char *name, const char *value) { return field(name, 't', 0, 0, value); }

static void pack_text(shieldd_client *client, const char *text) {
    if (!text) {
        msgpack_pack_nil(&client->packer);
        return;
    }
    msgpack_pack_str(&client->packer, strlen(text));
    append(client, text, strlen(text));
}

static void pack_fields(shieldd_client *client, const shieldd_field *fields, size_t count) {
    for (size_t i = 0; i < count; i++) {
        pack_text(client, fields[i].name);
        switch (fields[i].type) {
        case 'i': msgpack_pack_int64(&client->packer, fields[i].whole); break;
        case 'r': msgpack_pack_double(&client->packer, fields[i].real); break;
        case 'b': (fields[i].whole ? msgpack_pack_true : msgpack_pack_false)(&client->packer); break;
        case 't': pack_text(client, fields[i].text); break;
        default: client->unencodable = true;
        }
    }
}

static void pack_reals(shieldd_client *client, const double *values, size_t count) {
    msgpack_pack_array(&client->packer, count);
    for (size_t i = 0; i < count; i++) msgpack_pack_double(&client->packer, values[i]);
}

static void pack_velocity(shieldd_client *client, const char *key, shieldd_velocity velocity, bool holonomic) {
    double values[] = {velocity.vx, holonomic ? velocity.vy : velocity.turn, velocity.turn};
    pack_text(client, key);
    pack_reals(client, values, holonomic ? 3 : 2);
}

/* Everything up to the state's value. `later_keys` follow that. */
static void begin(shieldd_client *client, const char *op, size_t later_keys, const shieldd_field *options,
                  size_t option_count) {
    msgpack_sbuffer_clear(&client->request);
    client->unencodable = false;
    const char head[LONG_HEAD_BYTES] = {FRAME_LONG};
    append(client, head, sizeof head);
    shieldd_field own[] = {shieldd_text("op", op), shieldd_int("id", (int64_t)++client->id)};
    msgpack_pack_map(&client->packer, option_count + 3 + later_keys);
    pack_fields(client, options, option_count);
    pack_fields(client, own, 2); /* after the options: of two equal keys, the daemon takes the last */
    pack_text(client, "state");
}

/* Decoding */

static const msgpack_object *member(const msgpack_object *map, const char *key, msgpack_object_type type) {
    for (uint32_t i = 0; map && map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++) {
        const msgpack_object_kv *pair = &map->via.map.ptr[i];
        if (pair->key.type == MSGPACK_OBJECT_STR && pair->key.via.str.size == strlen(key) &&
            memcmp(pair->key.via.str.ptr, key, strlen(key)) == 0)
            return pair->val.type == type ? &pair->val : NULL;
    }
    return NULL;
}

static bool is_true(const msgpack_object *map, const char *key) {
    const msgpack_object *value = member(map, key, MSGPACK_OBJECT_BOOLEAN);
    return value && value->via.boolean;
}

/* NULL unless it is a string that C can hold: one cut at a zero byte could name another action. */
static const char *text_of(shieldd_client *client, const msgpack_object *value) {
    if (!value || value->type != MSGPACK_OBJECT_STR) return NULL;
    size_t size = value->via.str.size;
    char *text = (char *)msgpack_zone_malloc(client->zone, size + 1);
    if (!text) return NULL;
    if (size) memcpy(text, value->via.str.ptr, size);
    text[size] = '\0';
    return strlen(text) == size ? text : NULL;
}

static const char *text_member(shieldd_client *client, const msgpack_object *map, const char *key) {
    return text_of(client, member(map, key, MSGPACK_OBJECT_STR));
}

static double real_member(const msgpack_object *map, const char *key, double otherwise) {
    const msgpack_object *value = member(map, key, MSGPACK_OBJECT_FLOAT64);
    return value ? value->via.f64 : otherwise;
}

static shieldd_status status_of(const char *name) {
    static const char *const names[] = {"ok", "fallback", "unsafe", "unshielded"};
    for (int i = 0; name && i < 4; i++)
        if (strcmp(name, names[i]) == 0) return (shieldd_status)(SHIELDD_OK + i);
    return SHIELDD_NO_DECISION;
}

static shieldd_decision bad_reply(void) {
    return failure("bad_reply", "the peer does not answer as shieldd does; check the endpoint");
}

static shieldd_decision refusal(shieldd_client *client, const msgpack_object *reply) {
    const msgpack_object *error = member(reply, "error", MSGPACK_OBJECT_MAP);
    const char *code = text_member(client, error, "code"), *message = text_member(client, error, "message");
    return code ? failure(code, message ? message : "") : bad_reply();
}

static shieldd_decision decode(shieldd_client *client, const msgpack_object *reply) {
    const msgpack_object *allowed = member(reply, "allowed", MSGPACK_OBJECT_ARRAY);
    const msgpack_object *risk = member(reply, "risk", MSGPACK_OBJECT_MAP);
    const msgpack_object *upper = member(reply, "upper", MSGPACK_OBJECT_MAP);
    const msgpack_object *estimate = member(reply, "estimate", MSGPACK_OBJECT_MAP);
    const msgpack_object *monitor = member(reply, "monitor", MSGPACK_OBJECT_POSITIVE_INTEGER);
    shieldd_decision decision = failure(NULL, NULL);
    decision.status = status_of(text_member(client, reply, "status"));
    decision.table = text_member(client, reply, "table");
    decision.exact = is_true(reply, "exact");
    if (!allowed || !risk || !decision.table || decision.status == SHIELDD_NO_DECISION) return bad_reply();

    decision.allowed_count = allowed->via.array.size;
    decision.risk_count = risk->via.map.size;
    const char **names = (const char **)msgpack_zone_malloc(client->zone, decision.allowed_count * sizeof *names);
    shieldd_risk *risks = (shieldd_risk *)msgpack_zone_malloc(client->zone, decision.risk_count * sizeof *risks);
    if (!names || !risks) return failure("client_error", "out of memory");
    for (size_t i = 0; i < decision.allowed_count; i++)
        if (!(names[i] = text_of(client, &allowed->via.array.ptr[i]))) return bad_reply();
    for (size_t i = 0; i < decision.risk_count; i++) {
        const msgpack_object_kv *pair = &risk->via.map.ptr[i];
        risks[i].action = text_of(client, &pair->key);
        if (!risks[i].action || pair->val.type != MSGPACK_OBJECT_FLOAT64) return bad_reply();
        risks[i].risk = pair->val.via.f64;
        risks[i].upper = real_member(upper, risks[i].action, decision.exact ? risks[i].risk : 1);
        risks[i].estimate = real_member(estimate, risks[i].action, risks[i].risk);
    }
    decision.allowed = names;
    decision.risks = risks;
    decision.action = text_member(client, reply, "action");
    decision.overridden = is_true(reply, "overridden");
    if (monitor) decision.monitor = (int64_t)monitor->via.u64;
    return decision;
}

/* False unless `list` is exactly `count` finite floats. */
static bool read_reals(const msgpack_object *list, double *values, size_t count) {
    if (!list || list->type != MSGPACK_OBJECT_ARRAY || list->via.array.size != count) return false;
    for (size_t i = 0; i < count; i++) {
        const msgpack_object *value = &list->via.array.ptr[i];
        if (value->type != MSGPACK_OBJECT_FLOAT64 || !isfinite(value->via.f64)) return false;
        values[i] = value->via.f64;
    }
    return true;
}

static shieldd_steering no_steering(shieldd_decision cause) {
    shieldd_steering steering;
    memset(&steering, 0, sizeof steering);
    steering.risk = steering.proposed_risk = 1;
    steering.error = cause.error;
    steering.message = cause.message;
    return steering;
}

static shieldd_steering decode_steering(shieldd_client *client, const msgpack_object *reply, bool holonomic) {
    const msgpack_object *plan = member(reply, "plan", MSGPACK_OBJECT_ARRAY);
    shieldd_steering steering = no_steering(failure(NULL, NULL));
    double values[3];
    steering.status = status_of(text_member(client, reply, "status"));
    steering.table = text_member(client, reply, "table");
    if (!steering.table || steering.status == SHIELDD_NO_DECISION ||
        !read_reals(member(reply, "command", MSGPACK_OBJECT_ARRAY), values, holonomic ? 3 : 2))
        return no_steering(bad_reply());
    steering.command.vx = values[0];
    steering.command.vy = holonomic ? values[1] : 0;
    steering.command.turn = values[holonomic ? 2 : 1];
    steering.overridden = is_true(reply, "overridden");
    steering.risk = real_member(reply, "risk", 1);
    steering.proposed_risk = real_member(reply, "proposed_risk", 1);
    if (!plan) return steering;

    steering.plan_count = plan->via.array.size;
    shieldd_waypoint *path = (shieldd_waypoint *)msgpack_zone_malloc(client->zone, steering.plan_count * sizeof *path);
    if (!path) return no_steering(failure("client_error", "out of memory"));
    for (size_t i = 0; i < steering.plan_count; i++) {
        if (!read_reals(&plan->via.array.ptr[i], values, 3)) return no_steering(bad_reply());
        shieldd_waypoint point = {values[0], values[1], values[2]};
        path[i] = point;
    }
    steering.plan = path;
    return steering;
}

/* Asking */

/* After a send or a receive has failed: waits, and says whether to try again. */
static bool worth_retrying(shieldd_client *client, short event, double deadline_ms) {
    if (errno != EAGAIN && errno != EINTR) return false;
    zmq_pollitem_t item = {client->socket, 0, event, 0};
    double left_ms = deadline_ms - now_ms();
    if (left_ms > 0 && zmq_poll(&item, 1, (long)(left_ms + 0.999)) < 0 && errno != EINTR) return false;
    errno = EAGAIN;
    return now_ms() < deadline_ms;
}

static shieldd_decision no_answer(const char *message) {
    return errno == EAGAIN ? failure("timeout", message) : failure("client_error", zmq_strerror(errno));
}

static shieldd_decision not_connected(const shieldd_client *client) {
    bool denied = strncmp(client->endpoint, "ipc://", 6) == 0 &&
                  faccessat(AT_FDCWD, client->endpoint + 6, W_OK, AT_EACCESS) != 0 && errno == EACCES;
    return failure("timeout", denied ? "permission denied; this user must be in the socket's group"
                                     : "not connected; is the daemon running there, and are the keys right?");
}

static shieldd_decision no_client(void) {
    return failure("client_error", "shieldd_open failed; check the endpoint and the keys");
}

/* Whether a message ends the exchange. If so and `outcome` has no `error`, `reply` is the successful reply. */
static bool settles(shieldd_client *client, const char *message, size_t size, msgpack_object *reply,
                    shieldd_decision *outcome) {
    client->unanswered_since_ms = INFINITY;
    if (client->awaited > 0) client->awaited--;
    msgpack_zone_clear(client->zone);
    if (msgpack_unpack(message, size, NULL, client->zone, reply) != MSGPACK_UNPACK_SUCCESS) {
        *outcome = bad_reply();
        return true;
    }
    /* The daemon cannot echo the id of a request that it could not decode, but replies keep their order. */
    const msgpack_object *id = member(reply, "id", MSGPACK_OBJECT_POSITIVE_INTEGER);
    bool ok = is_true(reply, "ok");
    if (id ? id->via.u64 != client->id : ok || client->awaited > 0) return false;
    client->awaited = 0;
    *outcome = ok ? failure(NULL, NULL) : refusal(client, reply);
    return true;
}

static shieldd_decision exchange_through_libzmq(shieldd_client *client, msgpack_object *reply, double started_ms) {
    double deadline_ms = started_ms + client->timeout_ms;
    if (started_ms - client->unanswered_since_ms > REDIAL_MS && !dial(client))
        return failure("client_error", zmq_strerror(errno));
    while (zmq_send(client->socket, client->request.data + LONG_HEAD_BYTES, client->request.size - LONG_HEAD_BYTES,
                    ZMQ_DONTWAIT) < 0) {
        double redial_ms = client->dialed_ms + REDIAL_MS;
        if (worth_retrying(client, ZMQ_POLLOUT, redial_ms < deadline_ms ? redial_ms : deadline_ms)) continue;
        if (errno != EAGAIN || (now_ms() >= redial_ms && !dial(client)))
            return failure("client_error", zmq_strerror(errno));
        if (now_ms() >= deadline_ms) return not_connected(client);
    }
    if (started_ms < client->unanswered_since_ms) client->unanswered_since_ms = started_ms;
    client->awaited++;

    shieldd_decision outcome;
    while (now_ms() < deadline_ms) {
        if (zmq_msg_recv(&client->reply, client->socket, ZMQ_DONTWAIT) < 0) {
            if (worth_retrying(client, ZMQ_POLLIN, deadline_ms)) continue;
            return no_answer("the request was sent");
        }
        if (settles(client, (const char *)zmq_msg_data(&client->reply), zmq_msg_size(&client->reply), reply, &outcome))
            return outcome;
    }
    return failure("timeout", "the request was sent");
}

/* Watches for a reply without sleeping, since a core that has slept is slow. That is in vain if the daemon
 * is busy or needs this very core, so after each failure in a row, twice as many waits go straight to sleep. */
static bool came_while_spinning(direct_link *link) {
    if (link->spins_to_skip > 0) {
        link->spins_to_skip--;
        return false;
    }
    struct pollfd item = {link->descriptor, POLLIN, 0};
    for (double until_ms = now_ms() + SPIN_MICROSECONDS / 1e3; now_ms() < until_ms;) {
        if (poll(&item, 1, 0) > 0) {
            link->skip_after_failure = 1;
            return true;
        }
    }
    link->spins_to_skip = link->skip_after_failure;
    if (link->skip_after_failure < MOST_SPINS_SKIPPED) link->skip_after_failure *= 2;
    return false;
}

static void sleep_until(int descriptor, short event, double until_ms, double deadline_ms) {
    struct pollfd item = {descriptor, event, 0};
    double left_ms = (until_ms < deadline_ms ? until_ms : deadline_ms) - now_ms();
    if (left_ms > 0) poll(&item, 1, (int)(left_ms + 0.999));
}

/* Adds what has come to the inbox, and drops what was taken from it. */
static void read_some(direct_link *link) {
    char chunk[4096];
    ssize_t size = recv(link->descriptor, chunk, sizeof chunk, 0);
    if (size < 0 && (errno == EAGAIN || errno == EINTR)) return;
    if (link->taken) memmove(link->inbox.data, link->inbox.data + link->taken, link->inbox.size - link->taken);
    link->inbox.size -= link->taken;
    link->taken = 0;
    if (size <= 0 || msgpack_sbuffer_write(&link->inbox, chunk, (size_t)size) != 0) hang_up(link);
}

/* The body of the next frame in the inbox, or NULL until all of it is there. */
static const char *take_frame(direct_link *link, int *flags, size_t *size) {
    size_t left = link->inbox.size - link->taken;
    if (left < 2) return NULL;
    const unsigned char *frame = (const unsigned char *)link->inbox.data + link->taken;
    size_t head = frame[0] & FRAME_LONG ? LONG_HEAD_BYTES : 2;
    if (left < head) return NULL;
    uint64_t stated = 0;
    for (size_t i = 1; i < head; i++) stated = stated << 8 | frame[i];
    if (stated > MAX_REPLY_BYTES) hang_up(link);
    if (stated > MAX_REPLY_BYTES || stated > left - head) return NULL;
    *flags = frame[0];
    *size = (size_t)stated;
    link->taken += head + *size;
    return (const char *)frame + head;
}

/* Goes as far as the inbox allows. */
static void shake_hands(direct_link *link) {
    if (!link->greeted) {
        if (link->inbox.size < GREETING_BYTES) return;
        if (link->inbox.data[0] != '\377' || memcmp(link->inbox.data + MECHANISM_AT, "NULL", 5) != 0) {
            hang_up(link);
            return;
        }
        link->taken = GREETING_BYTES;
        link->greeted = true;
    }
    int flags;
    size_t size;
    const char *body = take_frame(link, &flags, &size);
    if (!body) return;
    link->ready = flags & FRAME_COMMAND && size >= 6 && memcmp(body, "\5READY", 6) == 0;
    if (!link->ready) hang_up(link);
}

/* One step toward a connection whose handshake is over. */
static void get_ready(shieldd_client *client, double deadline_ms) {
    direct_link *link = &client->direct;
    double redial_ms = client->dialed_ms + (link->descriptor < 0 ? (int)RECONNECT_MS : (int)REDIAL_MS);
    sleep_until(link->descriptor, POLLIN, redial_ms, deadline_ms);
    if (link->descriptor >= 0) read_some(link);
    shake_hands(link);
    if (!link->ready && now_ms() >= redial_ms) dial_directly(client);
}

static shieldd_decision exchange_directly(shieldd_client *client, msgpack_object *reply, double started_ms) {
    direct_link *link = &client->direct;
    double deadline_ms = started_ms + client->timeout_ms;
    size_t written = 0, total = client->request.size, size;
    for (int i = 1; i < LONG_HEAD_BYTES; i++)
        client->request.data[i] = (char)((uint64_t)(total - LONG_HEAD_BYTES) >> 8 * (LONG_HEAD_BYTES - 1 - i));
    /* After a fork, two processes on one connection would take each other's replies. */
    if (link->process != getpid() || started_ms - client->unanswered_since_ms > REDIAL_MS) dial_directly(client);

    shieldd_decision outcome;
    while (now_ms() < deadline_ms) {
        int flags;
        const char *body;
        if (!link->ready) {
            written = 0; /* any request may be sent again */
            get_ready(client, deadline_ms);
        } else if (written < total) {
            ssize_t sent = send(link->descriptor, client->request.data + written, total - written, MSG_NOSIGNAL);
            if (started_ms < client->unanswered_since_ms) client->unanswered_since_ms = started_ms;
            if (sent >= 0) written += (size_t)sent;
            else if (errno == EAGAIN || errno == EINTR) sleep_until(link->descriptor, POLLOUT, deadline_ms, deadline_ms);
            else hang_up(link);
            if (written == total) client->awaited++;
        } else if ((body = take_frame(link, &flags, &size))) {
            if (!(flags & (FRAME_COMMAND | FRAME_MORE)) && settles(client, body, size, reply, &outcome)) return outcome;
        } else if (link->ready) {
            if (!came_while_spinning(link)) sleep_until(link->descriptor, POLLIN, deadline_ms, deadline_ms);
            read_some(link);
        }
    }
    if (!link->ready) return not_connected(client);
    if (written > 0 && written < total) hang_up(link); /* the next request must not follow half of this one */
    return failure("timeout", written == total ? "the request was sent" : "the daemon is not reading");
}

/* Sends the request. Unless the result has an `error`, `reply` is its successful reply. */
static shieldd_decision exchange(shieldd_client *client, msgpack_object *reply) {
    if (client->unencodable) return failure("client_error", "a field is not initialised, or memory ran out");
    if (client->request.size - LONG_HEAD_BYTES > MAX_REQUEST_BYTES)
        return failure("too_large", "the request is over 1 MiB");
    return (client->is_direct ? exchange_directly : exchange_through_libzmq)(client, reply, now_ms());
}

static shieldd_decision ask(shieldd_client *client) {
    msgpack_object reply;
    shieldd_decision outcome = exchange(client, &reply);
    return outcome.error ? outcome : decode(client, &reply);
}

shieldd_decision shieldd_filter_grid(shieldd_client *client, int x, int y,
                                     const shieldd_adversary *adversaries, size_t adversary_count,
                                     const shieldd_field *options, size_t option_count) {
    if (!client) return no_client();
    msgpack_packer *packer = &client->packer;
    begin(client, "filter", 0, options, option_count);
    msgpack_pack_map(packer, 2);
    pack_text(client, "avatar");
    msgpack_pack_array(packer, 2);
    msgpack_pack_int(packer, x);
    msgpack_pack_int(packer, y);
    pack_text(client, "adversaries");
    msgpack_pack_array(packer, adversary_count);
    for (size_t i = 0; i < adversary_count; i++) {
        if (adversaries[i].absent) {
            msgpack_pack_nil(packer);
            continue;
        }
        msgpack_pack_array(packer, adversaries[i].heading ? 3 : 2);
        msgpack_pack_int(packer, adversaries[i].x);
        msgpack_pack_int(packer, adversaries[i].y);
        if (adversaries[i].heading) pack_text(client, adversaries[i].heading);
    }
    return ask(client);
}

shieldd_decision shieldd_filter_model(shieldd_client *client,
                                      const shieldd_field *variables, size_t variable_count,
                                      const shieldd_field *options, size_t option_count) {
    if (!client) return no_client();
    begin(client, "filter", 0, options, option_count);
    msgpack_pack_map(&client->packer, variable_count);
    pack_fields(client, variables, variable_count);
    return ask(client);
}

shieldd_decision shieldd_filter(shieldd_client *client, const void *state, size_t state_size,
                                const shieldd_field *options, size_t option_count) {
    if (!client) return no_client();
    begin(client, "filter", 0, options, option_count);
    append(client, (const char *)state, state_size);
    return ask(client);
}

bool shieldd_allows(const shieldd_decision *decision, const char *action) {
    for (size_t i = 0; action && i < decision->allowed_count; i++)
        if (strcmp(decision->allowed[i], action) == 0) return true;
    return false;
}

shieldd_steering shieldd_steer(shieldd_client *client, const shieldd_robot_state *state,
                               shieldd_velocity command, const shieldd_field *options, size_t option_count) {
    if (!client) return no_steering(no_client());
    if (!state || (state->people_count && !state->people) || (state->newcomer_count && !state->newcomers))
        return no_steering(failure("client_error", "the state or its people are NULL"));
    double pose[] = {state->x, state->y, state->yaw};
    begin(client, "steer", 1, options, option_count);
    msgpack_pack_map(&client->packer, state->newcomer_count ? 4 : 3);
    pack_text(client, "pose");
    pack_reals(client, pose, 3);
    pack_velocity(client, "velocity", state->velocity, state->holonomic);
    pack_text(client, "people");
    msgpack_pack_array(&client->packer, state->people_count);
    for (size_t i = 0; i < state->people_count; i++) {
        const shieldd_person *person = &state->people[i];
        double values[] = {person->x, person->y, person->vx, person->vy};
        pack_reals(client, values, 4);
    }
    if (state->newcomer_count) {
        pack_text(client, "newcomers");
        msgpack_pack_array(&client->packer, state->newcomer_count);
    }
    for (size_t i = 0; i < state->newcomer_count; i++) {
        double values[] = {state->newcomers[i].x, state->newcomers[i].y};
        pack_reals(client, values, 2);
    }
    pack_velocity(client, "command", command, state->holonomic);
    msgpack_object reply;
    shieldd_decision outcome = exchange(client, &reply);
    return outcome.error ? no_steering(outcome) : decode_steering(client, &reply, state->holonomic);
}
