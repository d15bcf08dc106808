#include "hums_codec.h"

/* Doubles are copied as IEEE 754 bit patterns; this fails to compile where they are narrower. */
typedef char hums_double_is_64_bits[sizeof(double) == 8 ? 1 : -1];
typedef union {
    double number;
    uint64_t bits;
} binary64;

#define CRC_START UINT32_C(0xFFFFFFFF)
#define FULL_BLOCK 0xFFu
#define KNOWN_FIELDS (HUMS_HAS_LOAD | HUMS_HAS_GAUGE | HUMS_HAS_UNIT)

/* Bit by bit: no table to keep in flash, and still far faster than any UART. */
static uint32_t crc_step(uint32_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++) {
        crc = (crc >> 1) ^ ((crc & 1u) ? UINT32_C(0xEDB88320) : 0u);
    }
    return crc;
}

uint32_t hums_crc32(const uint8_t *bytes, size_t length)
{
    uint32_t crc = CRC_START;
    for (size_t i = 0; i < length; i++) {
        crc = crc_step(crc, bytes[i]);
    }
    return ~crc;
}

static int within(unsigned count, unsigned limit) { return count <= limit; }

static int is_valid_estimate(const hums_estimate *estimate)
{
    return estimate->status <= HUMS_STALE && estimate->alert <= HUMS_WARNING;
}

static int is_valid(const hums_message *message)
{
    const hums_reading *reading = &message->body.reading;
    switch (message->type) {
    case HUMS_READING:
        return (reading->present & ~KNOWN_FIELDS) == 0 &&
               within(reading->feature_count, HUMS_MAX_FEATURES) &&
               (!(reading->present & HUMS_HAS_UNIT) || within(reading->unit_length, HUMS_MAX_UNIT));
    case HUMS_ACK:
        return message->body.outcome <= HUMS_UNKNOWN_CHANNEL;
    case HUMS_ESTIMATE:
        return is_valid_estimate(&message->body.estimate);
    case HUMS_QUERY:
        return 1;
    case HUMS_REPORT:
        return is_valid_estimate(&message->body.report.estimate) &&
               message->body.report.trust <= HUMS_TRUST_UNKNOWN;
    default:
        return 0;
    }
}

/* Encoding: bytes are checksummed and stuffed as they are written, so no second buffer is needed. */

typedef struct {
    uint8_t *frame;
    size_t capacity;
    size_t length;  /* counts on past the capacity, which is how an overflow is noticed */
    size_t code_at; /* where the open block's length byte goes */
    uint32_t crc;
} writer;

static void store(writer *out, size_t at, uint8_t byte)
{
    if (at < out->capacity) {
        out->frame[at] = byte;
    }
}

static void close_block(writer *out)
{
    store(out, out->code_at, (uint8_t)(out->length - out->code_at));
    out->code_at = out->length++;
}

static void put_byte(writer *out, uint8_t byte)
{
    out->crc = crc_step(out->crc, byte);
    if (out->length - out->code_at == FULL_BLOCK) {
        close_block(out);
    }
    if (byte == 0) {
        close_block(out);
    } else {
        store(out, out->length++, byte);
    }
}

static void put_integer(writer *out, uint32_t value, int bytes)
{
    for (int i = 0; i < bytes; i++) {
        put_byte(out, (uint8_t)(value >> (8 * i)));
    }
}

static void put_double(writer *out, const double *number)
{
    binary64 value;
    value.number = *number;
    put_integer(out, (uint32_t)value.bits, 4);
    put_integer(out, (uint32_t)(value.bits >> 32), 4);
}

static void put_reading(writer *out, const hums_reading *reading)
{
    put_byte(out, reading->present);
    put_byte(out, reading->feature_count);
    put_double(out, &reading->cycle);
    if (reading->present & HUMS_HAS_LOAD) {
        put_double(out, &reading->load);
    }
    if (reading->present & HUMS_HAS_GAUGE) {
        put_double(out, &reading->gauge);
    }
    for (int i = 0; i < reading->feature_count; i++) {
        put_double(out, &reading->features[i]);
    }
    if (reading->present & HUMS_HAS_UNIT) {
        put_byte(out, reading->unit_length);
        for (int i = 0; i < reading->unit_length; i++) {
            put_byte(out, reading->unit[i]);
        }
    }
}

static void put_estimate(writer *out, const hums_estimate *estimate)
{
    put_byte(out, estimate->status);
    put_byte(out, estimate->alert);
    put_integer(out, estimate->flags, 4);
    put_double(out, &estimate->cycle);
    put_double(out, &estimate->damage);
    put_double(out, &estimate->damage_lo);
    put_double(out, &estimate->damage_hi);
    put_double(out, &estimate->rul);
    put_double(out, &estimate->rul_lo);
    put_double(out, &estimate->rul_hi);
    put_double(out, &estimate->p_fail_soon);
}

static void put_report(writer *out, const hums_report *report)
{
    put_estimate(out, &report->estimate);
    put_byte(out, report->trust);
    put_integer(out, report->conditions, 2);
    put_integer(out, report->more_flags, 4);
    put_double(out, &report->age);
    put_double(out, &report->inspect_in);
}

size_t hums_encode(const hums_message *message, uint8_t *frame, size_t capacity)
{
    writer out;
    if (!is_valid(message)) {
        return 0;
    }
    out.frame = frame;
    out.capacity = capacity;
    out.code_at = 1;
    out.length = 2;
    out.crc = CRC_START;
    store(&out, 0, 0); /* ends any noise on the line, which would otherwise spoil this frame */

    put_byte(&out, HUMS_VERSION);
    put_byte(&out, message->type);
    put_byte(&out, message->channel);
    put_integer(&out, message->boot, 4);
    put_integer(&out, message->sequence, 2);
    if (message->type == HUMS_READING) {
        put_reading(&out, &message->body.reading);
    } else if (message->type == HUMS_ACK) {
        put_byte(&out, message->body.outcome);
    } else if (message->type == HUMS_ESTIMATE) {
        put_estimate(&out, &message->body.estimate);
    } else if (message->type == HUMS_REPORT) {
        put_report(&out, &message->body.report);
    }
    put_integer(&out, ~out.crc, 4);

    close_block(&out);
    store(&out, out.code_at, 0);
    return out.length <= capacity ? out.length : 0;
}

/* Decoding */

typedef struct {
    const uint8_t *bytes;
    size_t length;
    size_t at; /* counts on past the length, which is how a short message is noticed */
} reader;

static uint8_t get_byte(reader *in)
{
    size_t at = in->at++;
    return at < in->length ? in->bytes[at] : 0;
}

static uint32_t get_integer(reader *in, int bytes)
{
    uint32_t value = 0;
    for (int i = 0; i < bytes; i++) {
        value |= (uint32_t)get_byte(in) << (8 * i);
    }
    return value;
}

static void get_double(reader *in, double *number)
{
    binary64 value;
    value.bits = get_integer(in, 4);
    value.bits |= (uint64_t)get_integer(in, 4) << 32;
    *number = value.number;
}

static void get_reading(reader *in, hums_reading *reading)
{
    reading->present = get_byte(in);
    reading->feature_count = get_byte(in);
    reading->unit_length = 0;
    reading->load = reading->gauge = 0.0;
    get_double(in, &reading->cycle);
    if (reading->present & HUMS_HAS_LOAD) {
        get_double(in, &reading->load);
    }
    if (reading->present & HUMS_HAS_GAUGE) {
        get_double(in, &reading->gauge);
    }
    for (int i = 0; i < reading->feature_count && i < HUMS_MAX_FEATURES; i++) {
        get_double(in, &reading->features[i]);
    }
    if (reading->present & HUMS_HAS_UNIT) {
        reading->unit_length = get_byte(in);
        for (int i = 0; i < reading->unit_length && i < HUMS_MAX_UNIT; i++) {
            reading->unit[i] = get_byte(in);
        }
    }
}

static void get_estimate(reader *in, hums_estimate *estimate)
{
    estimate->status = get_byte(in);
    estimate->alert = get_byte(in);
    estimate->flags = get_integer(in, 4);
    get_double(in, &estimate->cycle);
    get_double(in, &estimate->damage);
    get_double(in, &estimate->damage_lo);
    get_double(in, &estimate->damage_hi);
    get_double(in, &estimate->rul);
    get_double(in, &estimate->rul_lo);
    get_double(in, &estimate->rul_hi);
    get_double(in, &estimate->p_fail_soon);
}

static void get_report(reader *in, hums_report *report)
{
    get_estimate(in, &report->estimate);
    report->trust = get_byte(in);
    report->conditions = (uint16_t)get_integer(in, 2);
    report->more_flags = get_integer(in, 4);
    get_double(in, &report->age);
    get_double(in, &report->inspect_in);
}

static hums_result parse(const uint8_t *packet, size_t length, hums_message *message)
{
    reader in;
    uint8_t version;
    if (length < 5) { /* four zeros would pass as an empty message and its CRC */
        return HUMS_CORRUPT;
    }
    in.bytes = packet;
    in.length = length;
    in.at = length - 4;
    if (get_integer(&in, 4) != hums_crc32(packet, length - 4)) {
        return HUMS_CORRUPT;
    }
    in.length = length - 4;
    in.at = 0;
    version = get_byte(&in);
    message->type = get_byte(&in);
    message->channel = get_byte(&in);
    message->boot = get_integer(&in, 4);
    message->sequence = (uint16_t)get_integer(&in, 2);
    if (version != HUMS_VERSION) {
        return HUMS_BAD_VERSION;
    }
    if (message->type == HUMS_READING) {
        get_reading(&in, &message->body.reading);
    } else if (message->type == HUMS_ACK) {
        message->body.outcome = get_byte(&in);
    } else if (message->type == HUMS_ESTIMATE) {
        get_estimate(&in, &message->body.estimate);
    } else if (message->type == HUMS_REPORT) {
        get_report(&in, &message->body.report);
    }
    return in.at == in.length && is_valid(message) ? HUMS_MESSAGE : HUMS_MALFORMED;
}

void hums_decoder_reset(hums_decoder *decoder)
{
    decoder->length = 0;
    decoder->block_left = 0;
    decoder->zero_due = 0;
    decoder->in_frame = 0;
    decoder->skipping = 0;
}

static hums_result end_frame(hums_decoder *decoder, hums_message *message)
{
    hums_result result = HUMS_NEED_MORE;
    if (decoder->in_frame && !decoder->skipping) {
        result = decoder->block_left ? HUMS_CORRUPT
                                     : parse(decoder->packet, decoder->length, message);
    }
    hums_decoder_reset(decoder);
    return result;
}

static hums_result keep(hums_decoder *decoder, uint8_t byte)
{
    if (decoder->length == HUMS_MAX_PACKET) {
        decoder->skipping = 1;
        return HUMS_TOO_LONG;
    }
    decoder->packet[decoder->length++] = byte;
    return HUMS_NEED_MORE;
}

static hums_result unstuff(hums_decoder *decoder, uint8_t byte)
{
    uint8_t zero_due = decoder->zero_due;
    decoder->in_frame = 1;
    if (decoder->block_left) {
        decoder->block_left--;
        return keep(decoder, byte);
    }
    decoder->block_left = (uint8_t)(byte - 1);
    decoder->zero_due = byte != FULL_BLOCK;
    return zero_due ? keep(decoder, 0) : HUMS_NEED_MORE;
}

hums_result hums_decode(hums_decoder *decoder, const uint8_t *bytes, size_t length, size_t *used,
                        hums_message *message)
{
    hums_result result = HUMS_NEED_MORE;
    size_t at = 0;
    while (at < length && result == HUMS_NEED_MORE) {
        uint8_t byte = bytes[at++];
        if (byte == 0) {
            result = end_frame(decoder, message);
        } else if (!decoder->skipping) {
            result = unstuff(decoder, byte);
        }
    }
    *used = at;
    return result;
}
