#include "edgeemg_bridge.h"

#include <string.h>

enum { VERSION = 1, HEADER_SIZE = 4, CRC_SIZE = 4, LONGEST_NAME = 63 };
enum { HELLO = 1, START = 2, PROCESS = 3, REPLY = 0x80, REFUSED = 0xFF };
enum { ACCEPTED, OTHER_VERSION, UNKNOWN_REQUEST, BAD_SIZE, NOT_STARTED, OUT_OF_ORDER };

static uint32_t crc32(const uint8_t *bytes, size_t count) {
    uint32_t crc = 0xFFFFFFFFu;
    while (count--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (0xEDB88320u & (0u - (crc & 1u)));
    }
    return ~crc;
}

static uint32_t get(const uint8_t *from, size_t size) {
    uint32_t value = 0;
    memcpy(&value, from, size);
    return value;
}

static uint8_t *put(uint8_t *to, uint32_t value, size_t size) {
    memcpy(to, &value, size);
    return to + size;
}

static uint8_t *put_name(uint8_t *to, const char *name) {
    for (int i = 0; i < LONGEST_NAME && name[i]; i++) *to++ = (uint8_t)name[i];
    return put(to, 0, 1);
}

/* Put the header before a body and the CRC after it. Return the frame's size. */
static size_t seal(uint8_t *frame, uint8_t kind, uint16_t sequence, size_t body_size) {
    size_t size = HEADER_SIZE + body_size;
    put(put(put(frame, VERSION, 1), kind, 1), sequence, 2);
    put(frame + size, crc32(frame, size), CRC_SIZE);
    return size + CRC_SIZE;
}

static void send_frame(const edgeemg_device *device, const uint8_t *frame, size_t size) {
    const uint8_t zero = 0;
    device->send(device->context, &zero, 1);
    for (size_t at = 0; at <= size;) {
        size_t run = 0;
        while (run < 254 && at + run < size && frame[at + run]) run++;
        uint8_t code = (uint8_t)(run + 1);
        device->send(device->context, &code, 1);
        device->send(device->context, frame + at, run);
        at += run + (run < 254);
    }
    device->send(device->context, &zero, 1);
}

static void send_hello(const edgeemg_device *device, uint16_t sequence) {
    uint8_t frame[HEADER_SIZE + 45 + 2 * (LONGEST_NAME + 1) + CRC_SIZE], *body = frame + HEADER_SIZE;
    memcpy(body, device->model_sha256, 32);
    uint8_t *end = put(put(put(body + 32, device->fs, 4), device->hop, 2), device->lookahead, 2);
    end = put(put(put(end, device->most_channels, 2), EDGEEMG_MOST_VALUES, 2), device->emulated != 0, 1);
    end = put_name(put_name(end, device->board), device->engine);
    send_frame(device, frame, seal(frame, HELLO | REPLY, sequence, (size_t)(end - body)));
}

/* Move the model's state, and keep the reply in case the request comes again. */
static int advance(edgeemg_bridge *bridge, uint8_t kind, uint16_t sequence, const uint8_t *body, size_t size) {
    const edgeemg_device *device = bridge->device;
    size_t reply_body = 0;
    if (kind == START) {
        uint16_t channels = size == 2 ? (uint16_t)get(body, 2) : 0;
        if (!channels || channels > device->most_channels) return BAD_SIZE;
        bridge->channels = channels;
        device->start(device->context, channels);
    } else {
        if (kind != PROCESS) return UNKNOWN_REQUEST;
        if (!bridge->channels) return NOT_STARTED;
        if (sequence != (uint16_t)(bridge->last_sequence + 1)) return OUT_OF_ORDER;
        size_t sample_size = sizeof(float) * bridge->channels;
        if (!size || size % (sample_size * device->hop)) return BAD_SIZE;
        float *values = bridge->reply.values + 2; /* after the header and the time */
        memcpy(values, body, size);
        put(bridge->reply.bytes + HEADER_SIZE, device->process(device->context, values, size / sample_size), 4);
        reply_body = 4 + size;
    }
    bridge->last_sequence = sequence;
    bridge->reply_size = seal(bridge->reply.bytes, kind | REPLY, sequence, reply_body);
    return ACCEPTED;
}

static void answer(edgeemg_bridge *bridge) {
    if (bridge->request_size < HEADER_SIZE + CRC_SIZE) return;
    const uint8_t *request = bridge->request;
    size_t size = bridge->request_size - CRC_SIZE;
    uint32_t crc = crc32(request, size);
    uint8_t kind = request[1];
    uint16_t sequence = (uint16_t)get(request + 2, 2);
    if (crc != get(request + size, CRC_SIZE) || kind & REPLY) return;

    int refusal = request[0] == VERSION ? ACCEPTED : OTHER_VERSION;
    if (!refusal && kind == HELLO) {
        send_hello(bridge->device, sequence);
        return;
    }
    int repeated = bridge->channels && sequence == bridge->last_sequence && crc == bridge->last_crc;
    if (!refusal && !repeated) refusal = advance(bridge, kind, sequence, request + HEADER_SIZE, size - HEADER_SIZE);
    if (refusal) {
        uint8_t frame[HEADER_SIZE + 1 + CRC_SIZE];
        frame[HEADER_SIZE] = (uint8_t)refusal;
        send_frame(bridge->device, frame, seal(frame, REFUSED, sequence, 1));
    } else {
        bridge->last_crc = crc;
        send_frame(bridge->device, bridge->reply.bytes, bridge->reply_size);
    }
}

static void keep(edgeemg_bridge *bridge, uint8_t byte) {
    if (bridge->request_size < sizeof bridge->request) bridge->request[bridge->request_size++] = byte;
    else bridge->overflowed = 1;
}

void edgeemg_bridge_init(edgeemg_bridge *bridge, const edgeemg_device *device) {
    memset(bridge, 0, sizeof *bridge);
    bridge->device = device;
}

void edgeemg_bridge_receive(edgeemg_bridge *bridge, uint8_t byte) {
    if (!byte) {
        if (!bridge->overflowed && !bridge->block_left) answer(bridge);
        bridge->request_size = bridge->block_left = bridge->zero_due = bridge->overflowed = 0;
    } else if (bridge->block_left) {
        keep(bridge, byte);
        bridge->block_left--;
    } else { /* a COBS code: the length of the next block, and whether a zero follows it */
        if (bridge->zero_due) keep(bridge, 0);
        bridge->block_left = (uint8_t)(byte - 1);
        bridge->zero_due = byte < 255;
    }
}
