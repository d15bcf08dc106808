/* Feeds the decoder garbage, mutated frames, and mutated packets under a correct CRC (which random
 * bytes never reach). Built with sanitizers by fuzz.py. Usage: fuzz_codec ROUNDS SEED */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "hums_codec.h"

#define ROOM (2 * HUMS_MAX_FRAME + 16)
#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), abort()))

static uint64_t state;
static unsigned long seen[HUMS_MALFORMED + 1];
/* On the heap and at their exact sizes, so that the sanitizer sees one byte too far. */
static hums_decoder *decoder;
static hums_message *decoded;

static size_t below(size_t bound)
{
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (size_t)(state >> 33) % bound;
}

static void scramble(void *memory, size_t length)
{
    size_t zeros = below(3) ? 8 : 100000; /* without zeros, COBS blocks reach their full length */
    for (size_t i = 0; i < length; i++) {
        ((uint8_t *)memory)[i] = below(zeros) ? (uint8_t)(1 + below(255)) : 0;
    }
}

static size_t random_frame(uint8_t *frame)
{
    hums_message message;
    scramble(&message, sizeof message);
    message.type = (uint8_t)(1 + below(5));
    if (message.type == HUMS_READING) {
        message.body.reading.present = (uint8_t)below(8);
        message.body.reading.feature_count = (uint8_t)below(HUMS_MAX_FEATURES + 1);
        message.body.reading.unit_length = (uint8_t)below(HUMS_MAX_UNIT + 1);
    } else if (message.type == HUMS_ACK) {
        message.body.outcome = (uint8_t)below(4);
    } else if (message.type == HUMS_REPORT) {
        message.body.report.estimate.status = (uint8_t)below(4);
        message.body.report.estimate.alert = (uint8_t)below(3);
        message.body.report.trust = (uint8_t)below(4);
    } else {
        message.body.estimate.status = (uint8_t)below(4);
        message.body.estimate.alert = (uint8_t)below(3);
    }
    size_t length = hums_encode(&message, frame, HUMS_MAX_FRAME);
    REQUIRE(length > 0);

    size_t too_small = 1 + below(length - 1);
    uint8_t *cramped = malloc(too_small);
    REQUIRE(hums_encode(&message, cramped, too_small) == 0);
    free(cramped);
    return length;
}

/* Returns how many messages came out. */
static int feed(const uint8_t *bytes, size_t length)
{
    int messages = 0;
    while (length) {
        size_t size = 1 + below(length), used;
        uint8_t *piece = memcpy(malloc(size), bytes, size);
        hums_result result = hums_decode(decoder, piece, size, &used, decoded);
        free(piece);
        REQUIRE(used > 0 && used <= size && decoder->length <= HUMS_MAX_PACKET);
        seen[result]++;
        messages += result == HUMS_MESSAGE;
        bytes += used;
        length -= used;
    }
    return messages;
}

/* Frames any bytes at all, which hums_encode would refuse to do. */
static size_t forge(uint8_t *packet, size_t length, uint8_t *frame)
{
    uint32_t crc = hums_crc32(packet, length);
    for (int i = 0; i < 4; i++) {
        packet[length++] = (uint8_t)(crc >> (8 * i));
    }
    size_t code_at = 0, end = 1;
    for (size_t i = 0; i < length; i++) {
        if (packet[i]) {
            frame[end++] = packet[i];
        }
        if (!packet[i] || end - code_at == 255) {
            frame[code_at] = (uint8_t)(end - code_at);
            code_at = end++;
        }
    }
    frame[code_at] = (uint8_t)(end - code_at);
    frame[end++] = 0;
    return end;
}

static void one_round(void)
{
    uint8_t good[ROOM], again[ROOM], hostile[ROOM], packet[ROOM];
    static const uint8_t delimiter = 0;
    size_t length = random_frame(good), hostile_length = length;

    switch (below(3)) {
    case 0:
        scramble(hostile, hostile_length = 1 + below(ROOM));
        feed(hostile, hostile_length);
        break;
    case 1:
        memcpy(hostile, good, length);
        hostile[1 + below(length - 2)] ^= (uint8_t)(1 + below(255));
        REQUIRE(feed(hostile, length) == 0);
        break;
    default:
        scramble(packet, ROOM);
        packet[0] = below(20) ? HUMS_VERSION : packet[0];
        packet[1] = (uint8_t)below(7);
        packet[9] = (uint8_t)below(9);
        feed(hostile, forge(packet, below(below(2) ? 40 : HUMS_MAX_PACKET + 8), hostile));
    }

    /* Whatever came before, the next good frame must come through and encode to the same bytes. */
    feed(&delimiter, 1);
    REQUIRE(feed(good, length) == 1);
    REQUIRE(hums_encode(decoded, again, ROOM) == length && memcmp(good, again, length) == 0);
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);
    state = strtoull(argv[2], NULL, 10);
    decoder = malloc(sizeof *decoder);
    decoded = malloc(sizeof *decoded);
    hums_decoder_reset(decoder);
    for (unsigned long round = strtoul(argv[1], NULL, 10); round > 0; round--) {
        one_round();
    }
    printf("%lu %lu %lu %lu %lu\n", seen[HUMS_MESSAGE], seen[HUMS_CORRUPT], seen[HUMS_TOO_LONG],
           seen[HUMS_BAD_VERSION], seen[HUMS_MALFORMED]);
    free(decoder);
    free(decoded);
    return 0;
}
